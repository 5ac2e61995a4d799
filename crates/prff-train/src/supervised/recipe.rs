//! The tuning constants of `train`. One set serves all tables.

/// What differs between losses.
pub struct Recipe {
    /// Whether targets are standardised, and networks learn what a line leaves of them, so that
    /// trends stay on the line.
    pub has_trends: bool,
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
}

pub const FOR_TARGETS: Recipe = Recipe {
    has_trends: true,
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
};

pub const FOR_CLASSES: Recipe = Recipe {
    has_trends: false,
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
};

// Folds
/// Up to this many rows, every one is held out once.
pub const SMALL_ROWS: usize = 2048;
/// A larger fold would tell little more.
pub const MOST_FOLD_ROWS: usize = 4000;
/// Fewer rows get a linear model alone.
pub const FEWEST_NONLINEAR_ROWS: usize = 12;

// Linear models
pub const PENALTY_STEP: f64 = 4.0;
pub const LEAST_PENALTY: f64 = 1e-4;
/// An additive model penalises the straight columns less, so that they carry a trend.
pub const TREND_WEIGHT: f64 = 4.0;

// The kernel
/// The steps on the lengths of one fold, and on those that all folds share.
pub const FOLD_STEPS: f64 = 30.0;
pub const SHARED_STEPS: f64 = 90.0;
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

// Networks
/// The steps grow with the square root of the rows.
pub const STEPS_PER_ROOT: f64 = 20.0;
pub const MOST_STEPS: f64 = 8000.0;
/// Where a row takes more multiply-adds than this, steps are fewer, by the root of the excess.
pub const USUAL_WORK: f64 = 80_000.0;
/// Of a file that is too large to hold, at most this many shares are read at an effort of 1.
pub const MOST_SHARES: f64 = 12.0;
/// Rows of more than twice this many columns are projected to this many.
pub const PROJECTED_WIDTH: usize = 96;
/// Learned scales are taken to this power, so that a column that they missed can come back.
pub const SCALE_POWER: f64 = 0.7;

// The blend
/// A candidate with a smaller share is not worth its features.
pub const LEAST_SHARE: f64 = 0.04;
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
