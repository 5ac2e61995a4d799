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
const COMMA: NumberStyle = NumberStyle::Known(Decimal::Comma);
const MARKS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

/// What a cell says about the decimal mark. The index is one of [`MARKS`].
#[derive(PartialEq)]
enum Hint {
    Bare,
    Proves(usize),
    /// This mark may set off decimals or thousands.
    Ambiguous(usize),
    NoNumber,
}

/// The numeral of a cell such as `1.250 kg` or `EUR 12,5`.
fn numeral(cell: &str) -> Option<&str> {
    let rest = cell.trim_start_matches(|c: char| !c.is_ascii_digit());
    let unit = rest.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | ','));
    let is_unit = !unit.starts_with([':', '-']) && cell.len() - rest.len() + unit.len() <= 24;
    (is_unit && !rest.is_empty() && unit.matches(char::is_numeric).count() < 4)
        .then(|| &rest[..rest.len() - unit.len()])
}

fn hint(cell: &str) -> Hint {
    let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let whole = digits.iter().take_while(|it| it.is_ascii_digit()).count();
    let may_group = || (1..=3).contains(&whole) && digits[0] != b'0';
    match &digits[whole..] {
        [] => Hint::Bare,
        [mark @ (b'.' | b','), rest @ ..]
            if !rest.is_empty() && rest.iter().all(u8::is_ascii_digit) =>
        {
            match rest.len() == 3 && may_group() {
                true => Hint::Ambiguous(usize::from(*mark == b',')),
                false => Hint::Proves(usize::from(*mark == b',')),
            }
        }
        _ => match MARKS.map(|mark| NumberStyle::Known(mark).parse(cell)) {
            [None, None] => Hint::NoNumber,
            [Some(point), Some(comma)] if point == comma => Hint::Bare,
            [Some(_), Some(_)] => Hint::Ambiguous(usize::from(cell.contains(','))),
            [point, _] => Hint::Proves(usize::from(point.is_none())),
        },
    }
}

/// Whether a cell's value depends on a decimal mark that it does not prove.
#[inline]
pub(crate) fn is_ambiguous(cell: &str) -> bool {
    let is_ambiguous = |cell| matches!(hint(cell), Hint::Ambiguous(_));
    cell.len() > 4
        && cell.contains(['.', ','])
        && (is_ambiguous(cell) || numeral(cell).is_some_and(is_ambiguous))
}

/// What the cells of one column say.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    proofs: [u64; 2],
    ambiguous: [u64; 2],
    /// Some proof for this mark also groups thousands with the other.
    groups: [bool; 2],
    numbers: u64,
    words: u64,
    /// Some numerals have a unit. They may be parts of names, and so prove nothing of other columns.
    has_units: bool,
    /// Whole numbers stand beside ones like `1.200`, which no writer of decimals would do.
    has_hundreds: bool,
    has_round_ambiguous: bool,
    first_ambiguous: Option<Box<(u64, String)>>,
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
    fn examine(&mut self, whole: &str, line: u64) {
        let (mut cell, mut found) = (whole, hint(whole));
        if found == Hint::NoNumber
            && let Some(numeral) = numeral(whole)
        {
            (cell, found) = (numeral, hint(numeral));
            self.has_units |= found != Hint::NoNumber;
        }
        match found {
            Hint::NoNumber => return self.words += 1,
            Hint::Bare => self.has_hundreds |= cell.len() == 3,
            Hint::Proves(mark) => {
                self.proofs[mark] += 1;
                self.groups[mark] |= cell.contains([',', '.'][mark]);
            }
            Hint::Ambiguous(mark) => {
                self.ambiguous[mark] += 1;
                self.has_round_ambiguous |= cell.ends_with('0');
                self.first_ambiguous
                    .get_or_insert_with(|| Box::new((line, whole.to_owned())));
            }
        }
        self.numbers += 1;
    }

    fn ambiguous_cells(&self) -> u64 {
        self.ambiguous[0] + self.ambiguous[1]
    }

    /// The proofs that count, which those among text do not.
    fn votes(&self) -> [u64; 2] {
        let most = if self.numbers < self.words { 0 } else { ENOUGH };
        self.proofs.map(|proofs| proofs.min(most))
    }

    fn table_votes(&self) -> [u64; 2] {
        if self.has_units { [0; 2] } else { self.votes() }
    }

    /// Whether a cell was read wrongly, or not at all, in the style `old`.
    pub(crate) fn depends_on(&self, old: NumberStyle, new: NumberStyle) -> bool {
        match old {
            _ if old == new => false,
            NumberStyle::Undecided => {
                let is_comma = new == COMMA;
                self.proofs[usize::from(!is_comma)] > 0 || (is_comma && self.ambiguous_cells() > 0)
            }
            NumberStyle::Known(_) => self.ambiguous_cells() + self.proofs[0] + self.proofs[1] > 0,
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
        let proved = majority(evidence.iter().map(Evidence::table_votes).fold([0, 0], add));
        let mut known =
            vec![stored.first().map(|(_, notation)| notation.decimal()); evidence.len()];
        for (column, notation) in stored {
            known[*column] = Some(notation.decimal());
        }
        let differs = |(evidence, known): (&Evidence, &Option<Decimal>)| {
            majority(evidence.table_votes()).is_some_and(|own| Some(own) != *known)
        };
        if evidence.iter().zip(&known).any(differs) {
            known.fill(None);
        }
        let style = |(evidence, known): (&Evidence, Option<Decimal>)| {
            let fallback = known.or(proved);
            // A stray comma must not turn decimals into thousands, nor the choices `1,2` into 1.2.
            let own = majority(evidence.votes()).filter(|&own| {
                let proofs = evidence.proofs[usize::from(own == Decimal::Comma)];
                let is_stray = proofs < evidence.ambiguous_cells()
                    && (proofs < 3 || proofs * 50 < evidence.ambiguous_cells());
                let is_usual = 2 * (proofs + evidence.ambiguous_cells()) > evidence.numbers;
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

    #[inline(always)]
    pub(crate) fn style(&self, column: usize) -> NumberStyle {
        self.styles[column]
    }

    pub(crate) fn has_comma(&self) -> bool {
        (0..self.styles.len()).any(|it| self.styles[it] == COMMA && !self.evidence[it].has_units)
    }

    /// How a column writes its numbers.
    pub(crate) fn notation(&self, column: usize) -> Notation {
        let is_comma = self.styles[column] == COMMA;
        let evidence = &self.evidence[column];
        let is_grouped = evidence.groups[usize::from(is_comma)]
            || evidence.ambiguous[usize::from(!is_comma)] > 0;
        match (is_comma, is_grouped) {
            (false, false) => Notation::Point,
            (false, true) => Notation::GroupedPoint,
            (true, false) => Notation::Comma,
            (true, true) => Notation::GroupedComma,
        }
    }

    /// Refuses numeric columns that nothing has settled, and may return a notice.
    pub(crate) fn review(
        &self,
        table: &Table,
        numeric: &[usize],
        stored: &[(usize, Notation)],
    ) -> Result<Option<String>> {
        if let Some(usual) = self.usual {
            let differs = |column: &&usize| self.styles[**column] != NumberStyle::Known(usual);
            let titles = listed(numeric.iter().filter(differs).map(|&it| table.title(it)));
            let notice = format!("these columns have another decimal mark than the rest: {titles}");
            return Ok((!titles.is_empty()).then_some(notice));
        }
        let mut notice = None;
        for &column in numeric {
            let evidence = &self.evidence[column];
            let (Some((line, cell)), [0, 0]) =
                (evidence.first_ambiguous.as_deref(), evidence.proofs)
            else {
                continue;
            };
            let finding = format!("{} may have decimals or thousands", quoted(cell));
            let may_group = evidence.has_hundreds && evidence.has_round_ambiguous;
            let stored = stored.iter().find(|(other, _)| *other == column);
            let is_open = match stored {
                Some((_, stored)) if self.notation(column).is_grouped() => !stored.is_grouped(),
                _ => may_group || stored.is_none() && evidence.ambiguous[1] > 0,
            };
            if is_open {
                let problem = finding + "; pass --decimal comma or --decimal point";
                return Err(table.cell_error(*line, column, problem));
            } else if stored.is_none() && notice.is_none() {
                let title = table.title(column);
                notice = Some(format!(
                    "column {title}: {finding}, and is read with decimals; otherwise pass --decimal comma"
                ));
            }
        }
        Ok(notice)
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
