//! The lines of a LIBSVM file.

use crate::batch::{WEIGHT_RULE, is_weight};
use crate::limits::MAX_SPARSE_COLUMNS;
use crate::text::{Lines, is_missing, parse_plain};
use crate::wording::quoted;
use crate::{Error, Input, ReadOptions, Result};

const SNIFFED_ROWS: usize = 100;
/// The rows that show whether a file has labels, and whether those have weights.
const STYLE_ROWS: usize = 1_000;

/// A line without its comment, as its labels and its `index:value` pairs.
fn split(line: &str) -> (&str, &str) {
    let line = memchr::memchr(b'#', line.as_bytes()).map_or(line, |end| &line[..end]);
    let word_start = |at: usize| line[..at].rfind([' ', '\t']).map_or(0, |space| space + 1);
    let start = line.find(':').map_or(line.len(), word_start);
    (line[..start].trim_ascii(), &line[start..])
}

/// NaN stands for a missing value.
fn parse_value(text: &str) -> Option<f64> {
    parse_plain(text).or_else(|| (!text.is_empty() && is_missing(text)).then_some(f64::NAN))
}

fn parse_pair(token: &str) -> Option<(u64, f64)> {
    let colon = token.bytes().position(|byte| byte == b':')?;
    (token[..colon].parse().ok()).zip(parse_value(&token[colon + 1..]))
}

fn parse_weighted(token: &str) -> Option<(f64, f64)> {
    let (label, weight) = token.split_once(':')?;
    Some((parse_plain(label)?, parse_plain(weight)?))
}

fn are_several(labels: &str) -> bool {
    let is_number = |label: &str| parse_plain(label.trim_ascii()).is_some();
    labels.contains(',') && labels.split(',').all(is_number)
}

/// Whether the first lines are LIBSVM. Labels alone are enough if that format `is_expected`.
pub(crate) fn recognises(input: &Input, options: &ReadOptions, is_expected: bool) -> Result<bool> {
    let mut lines = Lines::open(input, options)?;
    let mut line = String::new();
    let (mut sparse, mut other, mut bare) = (0, 0, 0);
    while sparse + other < SNIFFED_ROWS && bare < 10 * SNIFFED_ROWS && lines.read(&mut line)? {
        let (labels, pairs) = split(&line);
        let is_pair = |token: &str| {
            token.starts_with("qid:")
                || parse_weighted(token).is_some()
                || parse_pair(token).is_some()
        };
        // A date and a time of day are not a label and a pair.
        let is_label = || {
            parse_plain(labels).is_some()
                || are_several(labels)
                || !labels.contains(['-', '/', ' ', '\t'])
        };
        let mut tokens = pairs.split_ascii_whitespace().take(2);
        let has_pairs =
            tokens.next().is_some_and(is_pair) && (!labels.is_empty() || tokens.all(is_pair));
        match pairs.is_empty() {
            true if labels.is_empty() => {}
            true if parse_plain(labels).is_some() => bare += 1,
            false if has_pairs && is_label() => sparse += 1,
            _ => other += 1,
        }
    }
    Ok(sparse > other || (is_expected && other == 0))
}

/// How the first rows of a file write their labels.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LabelStyle {
    Absent,
    Plain,
    /// `label:weight`, as XGBoost has it.
    Weighted,
    Several,
}

impl LabelStyle {
    /// `label:weight` looks like a pair. It gives itself away by being no index, by breaking the
    /// order of the indices, or by staying below them all. Otherwise `was_weighted` decides.
    pub(crate) fn detect(input: &Input, options: &ReadOptions, was_weighted: bool) -> Result<Self> {
        let (mut lines, mut line) = (Lines::open(input, options)?, String::new());
        let (mut style, mut leading, mut lowest) = (Self::Absent, Vec::new(), f64::INFINITY);
        let (mut is_proved, mut are_sorted) = (false, true);
        while lines.number < STYLE_ROWS as u64 && lines.read(&mut line)? {
            let (labels, pairs) = split(&line);
            if are_several(labels) {
                return Ok(Self::Several);
            }
            let mut tokens = pairs.split_ascii_whitespace();
            if !labels.is_empty() {
                style = Self::Plain;
            } else if let Some(token) = tokens.next()
                && let Some((label, weight)) = parse_weighted(token)
            {
                let indices = Vec::from_iter(tokens.filter_map(parse_pair).map(|it| it.0 as f64));
                let first = indices.first().copied().unwrap_or(f64::INFINITY);
                is_proved |= label >= first
                    || !token.starts_with(|c: char| c.is_ascii_digit())
                    || parse_pair(token).is_none();
                are_sorted &= indices.is_sorted();
                lowest = lowest.min(first);
                leading.push((label, weight));
            }
        }
        let stay_below = leading.len() >= 20
            && lowest.is_finite()
            && leading.iter().all(|it| it.0 < lowest && is_weight(it.1))
            && leading.iter().any(|&(label, _)| label != leading[0].0)
            && leading.iter().any(|&(_, weight)| weight != 1.0);
        let is_weighted =
            are_sorted && (is_proved || stay_below || (was_weighted && !leading.is_empty()));
        // Among plain labels, a row without one has only the order to show it.
        let is_sure = is_weighted && (style == Self::Absent || is_proved);
        Ok(if is_sure { Self::Weighted } else { style })
    }
}

pub(super) enum Label {
    /// NaN if it is missing.
    One(f64),
    Several,
    Unreadable,
}

/// The rows of a file, parsed one at a time.
pub(super) struct SparseRows {
    pub(super) lines: Lines,
    line: String,
    is_weighted: bool,
    pub(super) label: Label,
    pub(super) weight: f64,
    /// Sorted. NaN is a missing value.
    pub(super) pairs: Vec<(u32, f64)>,
}

impl SparseRows {
    pub(super) fn open(input: &Input, options: &ReadOptions, style: LabelStyle) -> Result<Self> {
        let flags = [
            ("--target", &options.targets[..]),
            ("--weights", options.weights.as_slice()),
            ("--group", options.group.as_slice()),
            ("--time", options.time.as_slice()),
            ("--copy", &options.copied),
            ("--ignore", &options.ignored),
            ("--categorical", &options.categorical),
        ];
        if let Some((flag, _)) = flags.iter().find(|(_, columns)| !columns.is_empty()) {
            let problem = format!(
                "{flag} does not apply to a LIBSVM file, where the label is the target and every \
                 index is a feature; leave it out"
            );
            return Err(input.error(problem));
        }
        Ok(Self {
            lines: Lines::open(input, options)?,
            line: String::new(),
            is_weighted: style == LabelStyle::Weighted,
            label: Label::Unreadable,
            weight: 1.0,
            pairs: Vec::new(),
        })
    }

    pub(super) fn advance(&mut self) -> Result<bool> {
        loop {
            if !self.lines.read(&mut self.line)? {
                return Ok(false);
            }
            if split(&self.line) != ("", "") {
                break;
            }
        }
        let (labels, pairs) = split(&self.line);
        let mut tokens = pairs.split_ascii_whitespace().peekable();
        let may_be_weighted = self.is_weighted && labels.is_empty();
        let weighted = tokens.next_if(|it| may_be_weighted && parse_weighted(it).is_some());
        let weighted = weighted.and_then(parse_weighted);
        let label = weighted.map(|it| it.0).or_else(|| parse_value(labels));
        self.weight = weighted.map_or(1.0, |(_, weight)| weight);
        self.label = match label.filter(|label| !label.is_infinite()) {
            Some(label) => Label::One(label),
            None if labels.is_empty() => Label::One(f64::NAN),
            None if are_several(labels) => Label::Several,
            None if pairs.is_empty() || labels.contains([' ', '\t']) => {
                let problem =
                    "is not a label and index:value pairs; correct it, or pass --format table";
                return Err(self.lines.error(format!("{} {problem}", quoted(labels))));
            }
            None => Label::Unreadable,
        };
        if !is_weight(self.weight) {
            let problem = format!("in LIBSVM's label:weight, {WEIGHT_RULE}");
            return Err(self.lines.error(problem));
        }
        self.pairs.clear();
        for token in tokens {
            let problem = match parse_pair(token) {
                None if token.starts_with("qid:") => continue,
                None => {
                    "is not a LIBSVM index:value pair; correct it, or pass --format table".into()
                }
                Some((index, _)) if index >= MAX_SPARSE_COLUMNS as u64 => format!(
                    "has an index past the limit of {MAX_SPARSE_COLUMNS} columns; renumber the \
                     features or hash them to fewer"
                ),
                Some((_, value)) if (value as f32).is_infinite() => {
                    "has a value that is not a finite 32-bit number; correct it".into()
                }
                Some((index, value)) => {
                    self.pairs.push((index as u32, value));
                    continue;
                }
            };
            return Err(self.lines.error(format!("{} {problem}", quoted(token))));
        }
        if !self.pairs.is_sorted_by(|a, b| a.0 < b.0) {
            self.pairs.sort_unstable_by_key(|pair| pair.0);
            if let Some(twins) = self.pairs.windows(2).find(|twins| twins[0].0 == twins[1].0) {
                let problem = format!("LIBSVM index {} appears twice; keep one value", twins[0].0);
                return Err(self.lines.error(problem));
            }
        }
        Ok(true)
    }

    pub(super) fn bad_label(&self) -> Error {
        self.lines.error(format!(
            "the LIBSVM label {} is not one finite number; correct it, or give the labels with --labels",
            quoted(split(&self.line).0)
        ))
    }
}
