//! The ends of a column of numbers, and the codes there that stand for a missing value.

/// The distinct values that are kept at each end.
const DEPTH: usize = 4;
/// A code lies this many times the range of the other values away from them.
const GAP: f64 = 4.0;

/// The largest distinct values in falling order, and likewise those of the negated values.
#[derive(Clone)]
pub(crate) struct Extremes([[f64; DEPTH]; 2]);

impl Default for Extremes {
    fn default() -> Self {
        Self([[f64::NEG_INFINITY; DEPTH]; 2])
    }
}

impl Extremes {
    #[inline(always)]
    pub(super) fn add(&mut self, value: f64) {
        // Most values lie between the ends, or are the zeros of a sparse column.
        if (value <= self.0[0][DEPTH - 1])
            & ((-value <= self.0[1][DEPTH - 1]) | (value == -self.0[1][0]))
        {
            return;
        }
        for (end, value) in self.0.iter_mut().zip([value, -value]) {
            // Without a branch for each, since a column of few values repeats them at random.
            let is_known = end.iter().fold(false, |is, &known| is | (known == value));
            if (value > end[DEPTH - 1]) & !is_known {
                end[DEPTH - 1] = value;
                end.sort_by(|a, b| b.total_cmp(a));
            }
        }
    }

    /// A value so far beyond all but a few others that it would decide a fit alone.
    pub(crate) fn wild(&self) -> Option<f64> {
        let (low, high) = (-self.0[1][DEPTH - 1], self.0[0][DEPTH - 1]);
        let is_wild = |value: &f64| {
            let gap = if looks_like_fill(*value) { 20.0 } else { 1e3 } * (high - low);
            gap > 0.0 && value.is_finite() && !(low - gap..=high + gap).contains(value)
        };
        self.range().into_iter().find(is_wild)
    }

    pub(crate) fn range(&self) -> [f64; 2] {
        [-self.0[1][0], self.0[0][0]]
    }

    /// The codes such as −9999 or 1e20, and the range of all other values.
    pub(crate) fn fills(&self) -> (Vec<f64>, [f64; 2]) {
        let plain = |end: &[f64; DEPTH]| end.iter().copied().find(|&it| !looks_like_fill(it));
        let (Some(high), Some(low)) = (plain(&self.0[0]), plain(&self.0[1]).map(|low| -low)) else {
            return (Vec::new(), self.range());
        };
        let (mut fills, mut range) = (Vec::new(), [low, high]);
        let all = self.0[0].into_iter().chain(self.0[1].map(|value| -value));
        for value in all.filter(|value| value.is_finite()) {
            // Below amounts that are never negative, a smaller gap tells.
            let gap = if value < 0.0 && low >= 0.0 { 1.0 } else { GAP } * (high - low);
            if gap > 0.0 && !(low - gap..=high + gap).contains(&value) {
                fills.extend((!fills.contains(&value)).then_some(value));
            } else {
                range = [value.min(range[0]), value.max(range[1])];
            }
        }
        (fills, range)
    }
}

/// A label so far beyond all but a few others that it would decide a fit alone.
pub fn wild_label(labels: impl Iterator<Item = f64>) -> Option<f64> {
    let mut extremes = Extremes::default();
    labels.for_each(|label| extremes.add(label));
    extremes.wild()
}

/// All nines, the end of an integer type, or a round or enormous number.
fn looks_like_fill(value: f64) -> bool {
    let size = value.abs();
    let ends = [
        32_767.0,
        32_768.0,
        65_535.0,
        2_147_483_647.0,
        2_147_483_648.0,
        4_294_967_295.0,
    ];
    let is_nines = size >= 999.0 && size.trunc().to_string().bytes().all(|it| it == b'9');
    let is_round = (6..15).any(|zeros| size == 10_f64.powi(zeros));
    size >= 1e15 || ends.contains(&size) || is_nines || is_round
}
