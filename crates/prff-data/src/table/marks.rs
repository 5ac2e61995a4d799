//! The decimal mark of each column.
//!
//! `1.200` and `1,200` can be read in two ways. A column's other cells settle that, or else the
//! model's training file, or else the table's other columns.

use super::{layout::Table, record::Record};
use crate::text::{Cell, Notation, NumberStyle};
use crate::wording::{listed, quoted};
use crate::{Decimal, Result};

/// After this many proofs, further cells of the same kind are not examined.
const ENOUGH: u64 = 64;
const MARKS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

/// What a cell says about the decimal mark. The index is one of [`MARKS`].
#[derive(PartialEq)]
enum Hint {
    Bare,
    Proves(usize),
    /// This mark may set off decimals or thousands.
    Doubtful(usize),
    NoNumber,
}

fn hint(cell: &str) -> Hint {
    let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let whole = digits
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let may_group = || (1..=3).contains(&whole) && digits[0] != b'0';
    match &digits[whole..] {
        [] => Hint::Bare,
        [mark @ (b'.' | b','), rest @ ..]
            if !rest.is_empty() && rest.iter().all(u8::is_ascii_digit) =>
        {
            match rest.len() == 3 && may_group() {
                true => Hint::Doubtful(usize::from(*mark == b',')),
                false => Hint::Proves(usize::from(*mark == b',')),
            }
        }
        _ => match MARKS.map(|mark| NumberStyle::Known(mark).parse(cell)) {
            [None, None] => Hint::NoNumber,
            [Some(point), Some(comma)] if point == comma => Hint::Bare,
            [Some(_), Some(_)] => Hint::Doubtful(usize::from(cell.contains(','))),
            [point, _] => Hint::Proves(usize::from(point.is_none())),
        },
    }
}

/// Whether a cell's value depends on a decimal mark that it does not prove.
#[inline]
pub(crate) fn is_doubtful(cell: &str) -> bool {
    cell.len() > 4 && matches!(hint(cell), Hint::Doubtful(_))
}

/// What the cells of one column say.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    proofs: [u64; 2],
    doubtful: [u64; 2],
    /// Some proof for this mark also groups thousands with the other.
    groups: [bool; 2],
    numbers: u64,
    words: u64,
    /// Whole numbers stand beside ones like `1.200`, which no writer of decimals would do.
    has_hundreds: bool,
    has_round_doubt: bool,
    first_doubt: Option<Box<(u64, String)>>,
}

impl Evidence {
    #[inline]
    pub(crate) fn add(&mut self, kind: Cell, cell: &str, line: u64) {
        match kind {
            Cell::Number(value)
                if self.proofs[0] + self.proofs[1] >= ENOUGH && value.abs() < 1e3 => {}
            Cell::Number(_) if cell.len() < 3 => self.numbers += 1,
            Cell::Number(_) | Cell::Text => self.examine(cell, line),
            Cell::Missing | Cell::Placeholder => {}
        }
    }

    #[inline(never)]
    fn examine(&mut self, cell: &str, line: u64) {
        match hint(cell) {
            Hint::NoNumber => return self.words += 1,
            Hint::Bare => self.has_hundreds |= cell.len() == 3,
            Hint::Proves(mark) => {
                self.proofs[mark] += 1;
                self.groups[mark] |= cell.contains([',', '.'][mark]);
            }
            Hint::Doubtful(mark) => {
                self.doubtful[mark] += 1;
                self.has_round_doubt |= cell.ends_with('0');
                self.first_doubt
                    .get_or_insert_with(|| Box::new((line, cell.to_owned())));
            }
        }
        self.numbers += 1;
    }

    fn doubts(&self) -> u64 {
        self.doubtful[0] + self.doubtful[1]
    }

    /// The proofs that count for the table, which those among text do not.
    fn votes(&self) -> [u64; 2] {
        let most = if self.numbers < self.words { 0 } else { ENOUGH };
        self.proofs.map(|proofs| proofs.min(most))
    }

    /// Whether a cell was read wrongly, or not at all, in the style `old`.
    pub(crate) fn depends_on(&self, old: NumberStyle, new: NumberStyle) -> bool {
        match old {
            _ if old == new => false,
            NumberStyle::Undecided => {
                let is_comma = new == NumberStyle::Known(Decimal::Comma);
                self.proofs[usize::from(!is_comma)] > 0 || (is_comma && self.doubts() > 0)
            }
            NumberStyle::Known(_) => self.doubts() + self.proofs[0] + self.proofs[1] > 0,
        }
    }
}

fn majority([points, commas]: [u64; 2]) -> Option<Decimal> {
    (points + commas > 0).then(|| MARKS[usize::from(commas > points)])
}

/// The style in which each column of a table is read.
pub(crate) struct Marks {
    pub(crate) styles: Vec<NumberStyle>,
    pub(crate) evidence: Vec<Evidence>,
    /// The table's own mark, where it is given or proved.
    usual: Option<Decimal>,
}

impl Marks {
    /// From the first rows. Where they prove nothing, the styles are undecided.
    pub(crate) fn of_head(table: &Table, stored: &[(usize, Notation)]) -> Self {
        let mut evidence = vec![Evidence::default(); table.width()];
        examine(&table.head, &mut evidence);
        let mut marks = Self::settle(table, evidence, stored);
        if marks.usual.is_none() {
            marks.styles.fill(NumberStyle::Undecided);
        }
        marks
    }

    pub(crate) fn settle(
        table: &Table,
        evidence: Vec<Evidence>,
        stored: &[(usize, Notation)],
    ) -> Self {
        let add = |[points, commas]: [u64; 2], more: [u64; 2]| [points + more[0], commas + more[1]];
        let proved = majority(evidence.iter().map(Evidence::votes).fold([0, 0], add));
        let mut known =
            vec![stored.first().map(|(_, notation)| notation.decimal()); evidence.len()];
        for (column, notation) in stored {
            known[*column] = Some(notation.decimal());
        }
        let differs = |(evidence, known): (&Evidence, &Option<Decimal>)| {
            majority(evidence.votes()).is_some_and(|own| Some(own) != *known)
        };
        if evidence.iter().zip(&known).any(differs) {
            known.fill(None);
        }
        let style = |(evidence, known): (&Evidence, Option<Decimal>)| {
            let fallback = known.or(proved);
            // A stray comma must not turn decimals into thousands, nor the choices `1,2` into 1.2.
            let own = majority(evidence.votes()).filter(|&own| {
                let proofs = evidence.proofs[usize::from(own == Decimal::Comma)];
                let is_stray =
                    proofs < evidence.doubts() && (proofs < 3 || proofs * 50 < evidence.doubts());
                let is_usual = 2 * (proofs + evidence.doubts()) > evidence.numbers;
                fallback.is_none() || (is_usual && !is_stray)
            });
            NumberStyle::Known(table.decimal.or(own).or(fallback).unwrap_or(Decimal::Point))
        };
        Self {
            styles: evidence.iter().zip(known).map(style).collect(),
            usual: table.decimal.or(proved),
            evidence,
        }
    }

    /// A column that the table lacks has no style.
    #[inline(always)]
    pub(crate) fn style(&self, column: usize) -> NumberStyle {
        self.styles
            .get(column)
            .copied()
            .unwrap_or(NumberStyle::Undecided)
    }

    pub(crate) fn has_comma(&self) -> bool {
        self.styles.contains(&NumberStyle::Known(Decimal::Comma))
    }

    /// How a column writes its numbers.
    pub(crate) fn notation(&self, column: usize) -> Notation {
        let is_comma = self.styles[column] == NumberStyle::Known(Decimal::Comma);
        let evidence = &self.evidence[column];
        let is_grouped =
            evidence.groups[usize::from(is_comma)] || evidence.doubtful[usize::from(!is_comma)] > 0;
        match (is_comma, is_grouped) {
            (false, false) => Notation::Point,
            (false, true) => Notation::GroupedPoint,
            (true, false) => Notation::Comma,
            (true, true) => Notation::GroupedComma,
        }
    }

    /// Refuses numeric columns that nothing has settled, and returns notices and warnings.
    pub(crate) fn review(
        &self,
        table: &Table,
        numeric: &[usize],
        stored: &[(usize, Notation)],
    ) -> Result<[Vec<String>; 2]> {
        let (mut notices, mut warnings) = (Vec::new(), Vec::new());
        if let Some(usual) = self.usual {
            let differs = |column: &&usize| self.styles[**column] != NumberStyle::Known(usual);
            let others = numeric.iter().filter(differs);
            let titles = listed(others.map(|&column| table.columns().title(column)));
            if !titles.is_empty() {
                notices.push(format!(
                    "these columns have another decimal mark than the rest: {titles}"
                ));
            }
            return Ok([notices, warnings]);
        }
        for &column in numeric {
            let evidence = &self.evidence[column];
            let Some((line, cell)) = evidence.first_doubt.as_deref() else {
                continue;
            };
            let doubt = format!(
                "the {} in {} may mark decimals or thousands",
                if cell.contains(',') { "comma" } else { "point" },
                quoted(cell)
            );
            let is_odd =
                evidence.doubtful[1] > 0 || (evidence.has_hundreds && evidence.has_round_doubt);
            let fix = "pass --decimal comma or --decimal point";
            let place = format!("column {}", table.columns().title(column));
            match stored.iter().find(|(other, _)| *other == column) {
                None if is_odd => {
                    return Err(table.cell_error(*line, column, format!("{doubt}; {fix}")));
                }
                None if notices.is_empty() => {
                    notices.push(format!(
                        "{place}: {doubt}, and is read as decimals; otherwise pass --decimal comma"
                    ));
                }
                Some((_, stored)) => {
                    let reading = match self.notation(column).is_grouped() {
                        true if !stored.is_grouped() => "thousands",
                        false if evidence.has_hundreds && evidence.has_round_doubt => "decimals",
                        _ => continue,
                    };
                    warnings.push(format!(
                        "{place}: {doubt}, and is read as {reading}, by the training file's decimal mark; to be sure, {fix}"
                    ));
                }
                _ => {}
            }
        }
        Ok([notices, warnings])
    }
}

pub(crate) fn examine(run: &[Record], evidence: &mut [Evidence]) {
    for record in run {
        for (column, evidence) in evidence.iter_mut().enumerate() {
            // Any number is examined, since no style has ruled out a mark yet.
            let (kind, cell) = record.read(column, NumberStyle::Undecided);
            evidence.add(kind, cell, record.line);
        }
    }
}
