//! The tuning constants of `train`. One set serves all tables.

/// What differs between losses.
pub struct Recipe {
    /// Whether targets are standardised, and networks learn what a line leaves of them, so that
    /// trends stay on the line.
    pub is_regression: bool,
    /// Whether scores get a temperature and a shift on the held-out rows.
    pub calibrates: bool,
    /// The share of a target that a network is told belongs to the other outcomes.
    pub smoothing: f64,
    /// The learning rate of a network, and the factor on it for the head.
    pub rate: f64,
    pub head_rate: f64,
    /// The share of features that each row of a step goes without.
    pub dropout: f64,
    /// The deviation of noise on the warped columns, in units of the spacing of rows.
    pub noise: f64,
    /// The factor on the priors of the kernel's scales. A class tells less than a number.
    pub doubt: f64,
    /// The penalties without a gain after which a linear model tries no smaller one.
    pub penalty_patience: usize,
    /// A step of a linear fit that gains less than this share of the loss is the last.
    pub tolerance: f64,
    /// The share of held-out rows whose gains are cut, or one wild prediction would drown the rest.
    pub wild_share: f64,
    /// Whether large tables get stacked layers, which suit sharp borders and not smooth functions.
    pub stacks: bool,
}

pub const FOR_TARGETS: Recipe = Recipe {
    is_regression: true,
    calibrates: false,
    smoothing: 0.0,
    rate: 0.05,
    head_rate: 1.0,
    dropout: 0.0,
    noise: 0.0,
    doubt: 1.0,
    penalty_patience: 2,
    tolerance: 1e-6,
    wild_share: 0.02,
    stacks: false,
};

pub const FOR_CLASSES: Recipe = Recipe {
    is_regression: false,
    calibrates: true,
    smoothing: 0.02,
    rate: 0.03,
    head_rate: 2.0,
    dropout: 0.15,
    noise: 0.15,
    doubt: 5.0,
    penalty_patience: 1,
    tolerance: 1e-3,
    wild_share: 0.0,
    stacks: true,
};

// Folds
/// Up to this many rows, every one is held out once.
pub const SMALL_ROWS: usize = 2048;
/// From more, the exact kernel would see less than half, and time starts to count.
pub const LARGE_ROWS: usize = 2 * MOST_CENTRES;
/// A larger fold would tell little more.
pub const MOST_FOLD_ROWS: usize = 4000;
/// A fold holds this many rows of each class where it can, but not more than the second in all.
pub const CLASS_QUOTA: usize = 25;
pub const ALL_QUOTAS: usize = 1000;
/// A row with this many times the usual copies, and more than one of so many parts of a fold, is in
/// no fold. It would decide for its fold alone, and be missed in training.
pub const COMMON_COPIES: usize = 10;
pub const COMMON_PARTS: usize = 200;
/// With fewer groups in all folds, there are more folds.
pub const FEWEST_FOLD_GROUPS: usize = 50;
/// A stretch of time has one of this many shares of the rows.
pub const TIME_PARTS: usize = 8;
/// Fewer rows get a linear model alone.
pub const FEWEST_NONLINEAR_ROWS: usize = 12;

/// A target that comes within this many deviations of zero, and never below, has its floor there.
pub const NEAR_ZERO: f64 = 0.25;

// Linear models
/// A large table takes two such steps at once.
pub const PENALTY_STEP: f64 = 4.0;
pub const LEAST_PENALTY: f64 = 1e-4;
/// A linear model that sees a part of the rows keeps this many of each class.
pub const LINEAR_QUOTA: usize = 200;

// The kernel
/// The steps on the lengths of one fold, and on those that all folds share.
pub const FOLD_STEPS: f64 = 30.0;
pub const SHARED_STEPS: f64 = 90.0;
/// On a large table the networks go on to learn the scales themselves.
pub const LARGE_STEPS: f64 = 50.0;
pub const SEARCH_ROWS: usize = 320;
pub const SEARCH_RATE: f64 = 0.2;
pub const PIECE_RATE: f64 = 0.08;
/// The precisions of normal priors, which keep columns alike and unmixed, and a column's pieces
/// alike, until the rows say otherwise.
pub const COLUMN_PRIOR: f64 = 0.5;
pub const PIECE_PRIOR: f64 = 4.0;
pub const TURN_PRIOR: f64 = 4.0;
/// The pull on a column stops growing at about this logarithm, so that a few can stand far out.
pub const COLUMN_REACH: f64 = 0.7;
/// The variance of the linear term at first, over that which a linear model leaves.
pub const LINEAR_START: f64 = 0.3;
/// The solve takes the cube of this in time. Further rows are left to the other candidates.
pub const MOST_CENTRES: usize = 5000;
/// Factors on the learned noise. The last two are only for a noisy target among several.
pub const NOISE_FACTORS: [f64; 4] = [0.7, 3.0, 30.0, 1000.0];
/// The features that stand for the kernel on a large table, and the effort of their fit.
pub const MAPPED_FEATURES: usize = 384;
pub const MAPPED_EFFORT: f64 = 0.05;
/// The ridge penalties that are tried on features, as shares of their mean square.
pub const FEATURE_PENALTIES: [f64; 7] = [1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1.0];

// Networks
/// The steps grow with the square root of the rows.
pub const STEPS_PER_ROOT: f64 = 20.0;
pub const BESIDE_STACKS_STEPS_PER_ROOT: f64 = 15.0;
/// Many rows of few columns pin a function down finely, and the steps then limit the error.
pub const DENSE_STEPS_PER_ROOT: f64 = 32.0;
pub const MOST_STEPS: f64 = 8000.0;
/// Where a row takes more multiply-adds than this, steps are fewer, by the root of the excess.
pub const USUAL_WORK: f64 = 80_000.0;
/// Up to this many columns a feature costs little more than its cosine, so networks are wider.
pub const CHEAP_WIDTH: usize = 12;
/// Of a file that is too large to hold, at most this many shares are read at an effort of 1.
pub const MOST_SHARDS: f64 = 12.0;
/// Rows of more than twice this many columns are projected to this many.
pub const PROJECTED_WIDTH: usize = 96;
/// Learned scales are taken to this power, so that a column that they missed can come back.
pub const SCALE_POWER: f64 = 0.7;
/// The heads of wider networks are left as they were trained.
pub const MOST_SOLVED_FEATURES: usize = 2048;
/// A row is drawn once more in each pass for each such multiple of the mean weight.
pub const HEAVY_WEIGHT: f64 = 4.0;

// Stacks
/// The features in each of the two layers.
pub const STACK_FEATURES: usize = 192;
pub const STACK_STEPS_PER_ROOT: f64 = 30.0;
pub const MOST_STACK_STEPS: f64 = 4800.0;
pub const STACK_RATE: f64 = 0.01;
pub const STACK_DECAY: f64 = 0.05;
/// The starting bandwidth of each layer, over the root of its inputs.
pub const STACK_LENGTH: f64 = 1.7;

// Intervals
/// The coverage that the summary reports on.
pub const REPORTED_COVERAGE: f64 = 0.9;
/// The most features of the networks, and the rows, that the width is fitted on.
pub const WIDTH_FEATURES: usize = 256;
pub const WIDTH_KNOTS: usize = 16;
/// Subjects and runs of time are dealt into this many parts, each judged by the others' widths.
pub const WIDTH_PARTS: usize = 4;
/// The points that mark where the data lies, and the rows that they are picked from.
pub const ANCHORS: usize = 128;
pub const ANCHOR_POOL: usize = 8192;
/// Far from them, the width grows by this share of the target's deviation for each factor of e.
pub const FAR_GROWTH: f64 = 0.5;

// The blend
/// A candidate with a smaller share is not worth its features.
pub const LEAST_SHARE: f64 = 0.04;
/// On a large table, nor is one whose features lower the held-out loss by less than this share.
pub const LEAST_GAIN: f64 = 0.004;
/// The prior's weights. Held-out rows see one network, and understate the average of several.
pub const LINE_PRIOR: f64 = 0.7;
pub const FEATURES_PRIOR: f64 = 2.0;
/// The standard deviations of gain from which the blend counts at all, and in full.
pub const DOUBTED: f64 = 0.25;
pub const TRUSTED: f64 = 2.25;
/// The held-out rows from which the shares are no longer chance, whatever the gain.
pub const TRUSTED_ROWS: f64 = 1000.0;
/// The precision of a normal prior on each class's shift.
pub const SHIFT_PRIOR: f64 = 6.0;
