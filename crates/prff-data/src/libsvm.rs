//! LIBSVM (SVMlight) files: `label index:value index:value …`.

use crate::limits::MAX_COLUMNS;
use crate::schema::unnamed_targets;
use crate::source::{Inferred, Source, Wanted};
use crate::text::{Lines, parse_plain};
use crate::wording::{counted, quoted};
use crate::{Batch, Error, Input, Labels, ReadOptions, Result, Schema, Values};

const SNIFFED_ROWS: usize = 100;

fn without_comment(line: &str) -> &str {
    memchr::memchr(b'#', line.as_bytes()).map_or(line, |end| &line[..end])
}

fn parse_pair(token: &str) -> Option<(u64, f64)> {
    let colon = token.bytes().position(|byte| byte == b':')?;
    Some((
        token[..colon].parse().ok()?,
        parse_plain(&token[colon + 1..])?,
    ))
}

/// Whether the first lines are LIBSVM. Labels alone are enough if that format `is_expected`.
pub(crate) fn recognises(input: &Input, options: &ReadOptions, is_expected: bool) -> Result<bool> {
    let mut lines = Lines::open(input, options)?;
    let mut line = String::new();
    let (mut sparse, mut other, mut bare) = (0, 0, 0);
    while sparse + other < SNIFFED_ROWS && bare < 10 * SNIFFED_ROWS && lines.read(&mut line)? {
        let mut tokens = without_comment(&line).split_ascii_whitespace();
        let Some(first) = tokens.next() else { continue };
        let is_pair = |token: &str| token.starts_with("qid:") || parse_pair(token).is_some();
        match tokens.next() {
            Some(second) if is_pair(second) && !first.contains(['-', '/']) => sparse += 1,
            // A date and a time of day are not a label and a pair.
            Some(second) if is_pair(second) && parse_plain(first).is_some() => sparse += 1,
            None if is_pair(first) => sparse += 1,
            None if parse_plain(first).is_some() => bare += 1,
            _ => other += 1,
        }
    }
    Ok(sparse > other || (is_expected && other == 0))
}

/// The rows of a file, parsed one at a time.
struct SparseRows {
    lines: Lines,
    line: String,
    has_label: bool,
    /// `None` if the label is absent or no finite number.
    label: Option<f64>,
    pairs: Vec<(u32, f64)>,
}

impl SparseRows {
    fn open(input: &Input, options: &ReadOptions) -> Result<Self> {
        let flags = [
            ("--target", &options.targets),
            ("--weights", &Vec::from_iter(options.weights.clone())),
            ("--ignore", &options.ignored),
            ("--categorical", &options.categorical),
        ];
        if let Some((flag, _)) = flags.iter().find(|(_, columns)| !columns.is_empty()) {
            let problem = format!(
                "{flag} does not apply to a LIBSVM file, where the label is the target and every \
                 index is a feature; leave it out"
            );
            return Err(Error::content(input.name(), problem));
        }
        Ok(Self {
            lines: Lines::open(input, options)?,
            line: String::new(),
            has_label: false,
            label: None,
            pairs: Vec::new(),
        })
    }

    fn advance(&mut self) -> Result<bool> {
        loop {
            if !self.lines.read(&mut self.line)? {
                return Ok(false);
            }
            if !without_comment(&self.line).trim_ascii().is_empty() {
                break;
            }
        }
        let mut tokens = without_comment(&self.line)
            .split_ascii_whitespace()
            .peekable();
        let label = tokens.next_if(|token| !token.contains(':'));
        self.has_label = label.is_some();
        self.label = label
            .and_then(parse_plain)
            .filter(|label| label.is_finite());
        self.pairs.clear();
        for token in tokens {
            let problem = match parse_pair(token) {
                None if token.starts_with("qid:") => continue,
                None => "is not an index:value pair; correct it, or pass --format table".into(),
                Some((index, _)) if index > MAX_COLUMNS as u64 => format!(
                    "has an index past the limit of {MAX_COLUMNS} columns; renumber the features \
                     or hash them to fewer"
                ),
                Some((_, value)) if !(value as f32).is_finite() => {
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
                let problem = format!("index {} appears twice; keep one value", twins[0].0);
                return Err(self.lines.error(problem));
            }
        }
        Ok(true)
    }

    fn bad_label(&self) -> Error {
        let first = self
            .line
            .split_ascii_whitespace()
            .next()
            .unwrap_or_default();
        self.lines.error(match self.has_label {
            true => format!(
                "the label {} is not one finite number; correct it, or give the labels with --labels",
                quoted(first)
            ),
            false => "the label is missing; add it, or remove the row".into(),
        })
    }

    /// Reads to the end, and returns the lowest and highest index.
    fn index_range(mut self) -> Result<Option<(u32, u32)>> {
        let mut range = None;
        while self.advance()? {
            if let (Some(first), Some(last)) = (self.pairs.first(), self.pairs.last()) {
                let (lowest, highest) = range.unwrap_or((first.0, last.0));
                range = Some((first.0.min(lowest), last.0.max(highest)));
            }
        }
        Ok(range)
    }
}

pub(crate) fn infer(input: &Input, options: &ReadOptions) -> Result<Inferred> {
    let Some((lowest, highest)) = SparseRows::open(input, options)?.index_range()? else {
        let problem = "there are no index:value pairs; if this is a table, pass --format table";
        return Err(Error::content(input.name(), problem));
    };
    let base = options.index_base.unwrap_or(lowest.min(1));
    let width = ((highest + 1 - base) as usize).max(1);
    if width > MAX_COLUMNS {
        let problem = format!("there are {width} columns, and the limit is {MAX_COLUMNS}");
        return Err(Error::content(input.name(), problem));
    }
    let mut schema = Schema::numeric(width);
    schema.index_base = Some(base);
    let source = open(input, options, &schema, Wanted::labelled(options))?;
    schema.targets = unnamed_targets(source.label_width());
    Ok(Inferred { schema, source })
}

pub(crate) fn open(
    input: &Input,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    let rows = || SparseRows::open(input, options);
    let mut notices = Vec::new();
    let base = match options.index_base.or(schema.index_base) {
        Some(base) => base,
        None => {
            let (lowest, highest) = rows()?.index_range()?.unwrap_or((0, 0));
            if lowest > 0 && (highest as usize) < schema.width {
                notices.push(
                    "neither the first nor the last column appears, so indices are taken to start \
                     at 1; pass --index-base 0 if they start at 0"
                        .to_owned(),
                );
            }
            lowest.min(1)
        }
    };
    let mut first = rows()?;
    Ok(Box::new(LibsvmSource {
        labelled: wanted == Wanted::Labels && first.advance()? && first.has_label,
        rows: rows()?,
        base,
        width: schema.width,
        may_drop: schema.index_base.is_some(),
        dropped: 0,
        notices,
    }))
}

struct LibsvmSource {
    rows: SparseRows,
    base: u32,
    width: usize,
    labelled: bool,
    /// A sparse training file may not have shown its last columns; a dense one has.
    may_drop: bool,
    dropped: u64,
    notices: Vec<String>,
}

impl LibsvmSource {
    fn densify(&mut self, row: &mut [f64]) -> Result<()> {
        for &(index, value) in &self.rows.pairs {
            let Some(column) = index.checked_sub(self.base) else {
                let problem = "index 0 appears, but indices were taken to start at 1; pass \
                               --index-base 0 (to fit as well, if the training file counts from 0)";
                return Err(self.rows.lines.error(problem));
            };
            match row.get_mut(column as usize) {
                Some(slot) => *slot = value,
                None if self.may_drop => self.dropped += u64::from(value != 0.0),
                None => {
                    return Err(self.rows.lines.error(format!(
                        "index {index} is past the model's {}; check the file and --index-base",
                        counted(self.width, "column")
                    )));
                }
            }
        }
        Ok(())
    }
}

impl Source for LibsvmSource {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let mut values = Vec::new();
        let (mut rows, mut labels) = (0, Vec::new());
        while rows < max_rows && self.rows.advance()? {
            if self.labelled {
                labels.push(self.rows.label.ok_or_else(|| self.rows.bad_label())?);
            } else if self.rows.label.is_none() && self.rows.pairs.is_empty() {
                return Err(self.rows.lines.error("this is not a LIBSVM row; remove it"));
            }
            values.resize((rows + 1) * self.width, 0.0);
            self.densify(&mut values[rows * self.width..])?;
            rows += 1;
        }
        let labels = self.labelled.then_some(Labels::Numbers {
            values: labels,
            width: 1,
        });
        let mut batch = Batch::new(Values::Wide(values.into()), self.width);
        batch.targets.labels = labels;
        Ok(batch)
    }

    fn label_width(&self) -> usize {
        usize::from(self.labelled)
    }

    fn description(&self) -> String {
        format!("LIBSVM, indices from {}", self.base)
    }

    fn notices(&self) -> Vec<String> {
        let mut notices = self.notices.clone();
        if self.dropped > 0 {
            notices.push(format!(
                "left out {} with an index past the training file's last ({})",
                counted(self.dropped, "value"),
                self.width + self.base as usize - 1
            ));
        }
        notices
    }
}
