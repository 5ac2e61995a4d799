//! One sheet of an `.xlsx` workbook, which is held in memory.

use std::fmt::Display;
use std::io::BufReader;
use std::ops::{Deref, Range};
use std::sync::Arc;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use chrono::TimeDelta;

use crate::input::Cursor;
use crate::limits::MAX_WORKBOOK_BYTES;
use crate::memory::reserve;
use crate::table::{Expectation, Head, Record, Records, Table, find_header};
use crate::text::{clock, names::folded, parse_plain};
use crate::wording::{all_quoted, counted, quoted};
use crate::{Error, Input, ReadOptions, Result};

/// The last column of a sheet is XFD.
const MAX_SHEET_COLUMNS: u32 = 1 << 14;
const AS_CSV: &str = "save the sheet as CSV or Parquet, which are read a part at a time";

type Book = Xlsx<BufReader<Cursor>>;

/// The cells that are not empty, row after row.
#[derive(Default)]
struct Sheet {
    cells: Vec<Stored>,
    texts: Vec<u8>,
    columns: Option<(u32, u32)>,
    /// The formulas without a saved result, as a program that only writes workbooks leaves them.
    unsaved: u64,
    merged: Vec<Dimensions>,
}

#[derive(Clone)]
struct Stored {
    row: u32,
    column: u32,
    /// NaN for text.
    number: f64,
    text: Range<u32>,
}

fn damaged(file: &str, cause: impl Display) -> Error {
    let problem =
        format!("this is no sound .xlsx workbook ({cause}); save it again, without a password");
    Error::content(file, problem)
}

pub(super) fn table(input: &Input, options: &ReadOptions, expected: &Expectation) -> Result<Table> {
    let (file, stored) = (input.name(), input.decompressed()?);
    check_size(&stored)?;
    let mut book =
        Book::new(BufReader::new(stored.stored_from(0))).map_err(|cause| damaged(file, cause))?;
    let mut sheets = book.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = all_quoted(sheets.iter().map(|sheet| &sheet.name));
    let mut open = |name: &str| Sheet::load(file, &mut book, name, options.skip_rows);
    if let Some(wanted) = &options.sheet {
        let by_name = sheets
            .iter()
            .find(|it| it.name.to_lowercase() == wanted.to_lowercase());
        let by_place = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let problem = format!("--sheet {wanted} names no sheet; the sheets are {names}");
        let name = &by_name
            .or_else(by_place)
            .ok_or(Error::content(file, problem))?
            .name;
        return open(name)?.into_table(file, name, expected);
    }
    // A cover or a page of notes often comes first.
    let mut best: Option<([bool; 3], &String, Sheet)> = None;
    for name in sheets
        .iter()
        .filter(|it| it.visible == SheetVisible::Visible)
        .map(|it| &it.name)
    {
        let sheet = open(name)?;
        let promise = promise(&sheet.head()?, expected);
        if best.as_ref().is_none_or(|(best, ..)| promise > *best) {
            best = Some((promise, name, sheet));
        }
        if promise == [true; 3] {
            break;
        }
    }
    let (_, name, sheet) = best.ok_or_else(|| Error::no_rows(file))?;
    let mut table = sheet.into_table(file, name, expected)?;
    let notice = format!("the sheets are {names}; read another with --sheet");
    table.notices.extend((sheets.len() > 1).then_some(notice));
    Ok(table)
}

/// Whether a sheet has most of the expected names, rows of several cells, and any rows at all.
fn promise(head: &Head, expected: &Expectation) -> [bool; 3] {
    let is_expected = |cell: &&str| expected.names.contains(&folded(cell));
    let has_names =
        |row: &Record| 2 * row.cells().filter(is_expected).count() >= expected.names.len();
    let is_number = |cell: &str| parse_plain(cell).is_some();
    let is_data = |row: &&&Record| row.filled_len() > 2 - usize::from(row.cells().any(is_number));
    let body = head.body();
    let is_table = body.len() > 1 && 2 * body.iter().filter(is_data).count() > body.len();
    [
        head.records.iter().any(has_names),
        is_table,
        !body.is_empty(),
    ]
}

/// The texts of a workbook are unpacked whole, so its stated size is checked first.
fn check_size(input: &Input) -> Result<()> {
    let file = input.name();
    let archive = zip::ZipArchive::new(BufReader::new(input.stored_from(0)));
    let mut archive = archive.map_err(|cause| damaged(file, cause))?;
    let sizes = (0..archive.len()).map(|at| archive.by_index_raw(at).map_or(0, |it| it.size()));
    let limit = MAX_WORKBOOK_BYTES >> 30;
    let problem = format!("unpacked, the workbook is past the limit of {limit} GiB; {AS_CSV}");
    match sizes.fold(0, u64::saturating_add) > MAX_WORKBOOK_BYTES {
        true => Err(Error::content(file, problem)),
        false => Ok(()),
    }
}

impl Sheet {
    fn load(file: &str, book: &mut Book, name: &str, skipped_rows: usize) -> Result<Self> {
        let unsound = |cause: XlsxError| damaged(file, cause);
        let mut sheet = Self {
            merged: book.merge_cells_by_sheet_name(name).map_err(unsound)?,
            ..Self::default()
        };
        let mut cells = book.worksheet_cells_reader(name).map_err(unsound)?;
        while let Some(cell) = cells.next_cell_with_formula().map_err(unsound)? {
            let (row, column) = cell.pos;
            let (number, text) = match &cell.value {
                _ if (row as usize) < skipped_rows => continue,
                DataRef::Empty => {
                    sheet.unsaved += u64::from(cell.formula.is_some());
                    continue;
                }
                DataRef::Int(value) => (*value as f64, String::new()),
                DataRef::Float(value) => (*value, String::new()),
                value => (f64::NAN, spelled(value)),
            };
            let is_late = |last: &Stored| (last.row, last.column) >= (row, column);
            if column >= MAX_SHEET_COLUMNS || sheet.cells.last().is_some_and(is_late) {
                return Err(damaged(file, "its cells are out of order"));
            }
            if number.is_nan() && text.trim().is_empty() {
                continue;
            }
            let start = sheet.texts.len();
            if start as u64 > MAX_WORKBOOK_BYTES {
                let problem = format!("the sheet has too much text; {AS_CSV}");
                return Err(Error::content(file, problem));
            }
            grow(&mut sheet.cells, 1)?;
            grow(&mut sheet.texts, text.len())?;
            sheet.texts.extend(text.bytes());
            sheet.cells.push(Stored {
                row,
                column,
                number,
                text: start as u32..sheet.texts.len() as u32,
            });
            let (first, last) = sheet.columns.unwrap_or((column, column));
            sheet.columns = Some((first.min(column), last.max(column)));
        }
        Ok(sheet)
    }

    /// A cell that is merged down its column holds for each of those rows that has other cells.
    fn spread_merged(&mut self, first_line: u64) -> Result<()> {
        let (count, place) = (self.cells.len(), |cell: &Stored| (cell.row, cell.column));
        let mut rows = Vec::from_iter(self.cells.iter().map(|cell| cell.row));
        rows.dedup();
        rows.retain(|&row| u64::from(row) + 1 >= first_line);
        for Dimensions { start, end } in std::mem::take(&mut self.merged) {
            let found = self.cells[..count].binary_search_by_key(&start, place);
            let (Ok(at), Ok(first), true) = (found, rows.binary_search(&start.0), start.1 == end.1)
            else {
                continue;
            };
            for &row in rows[first + 1..].iter().take_while(|&&row| row <= end.0) {
                grow(&mut self.cells, 1)?;
                self.cells.push(Stored {
                    row,
                    ..self.cells[at].clone()
                });
            }
        }
        self.cells.sort_unstable_by_key(place);
        self.cells.dedup_by_key(|cell| place(cell));
        Ok(())
    }

    fn into_table(mut self, file: &str, name: &str, expected: &Expectation) -> Result<Table> {
        let sheet = format!("sheet {}", quoted(name));
        let mut table = Table::new(
            &format!("{file}, {sheet}"),
            None,
            &format!("workbook, {sheet}"),
        );
        let above = find_header(&mut table, &self.head()?, expected)?;
        let first_row = 1 + above.unwrap_or(self.cells[0].row.into());
        self.spread_merged(first_row)?;
        if self.unsaved > 0 {
            let (file, formulas) = (&table.file, counted(self.unsaved, "formula"));
            table.warnings.push(format!(
                "{file} has {formulas} without a saved result, read as missing; open and save \
                 the workbook in a spreadsheet program"
            ));
        }
        let sheet = Arc::new(self);
        Ok(table.with_rows(move || Ok(SheetRows::from(Arc::clone(&sheet), first_row))))
    }

    /// The first rows as text, in which a header is looked for.
    fn head(&self) -> Result<Head> {
        let mut rows = SheetRows::from(
            self,
            self.cells.first().map_or(1, |it| 1 + u64::from(it.row)),
        );
        let (mut record, mut records, mut bytes) = (Record::default(), Vec::new(), 0);
        while Head::wants_more(records.len(), bytes) && rows.read(&mut record)? {
            if record.filled_len() > 0 {
                let mut text = Record::default();
                text.restart(record.line);
                (0..record.len()).for_each(|column| text.push_text(&record.spelled(column)));
                bytes += text.bytes();
                records.push(text);
            }
        }
        Ok(Head::new(records, None, false))
    }
}

fn grow<T>(buffer: &mut Vec<T>, more: usize) -> Result<()> {
    if buffer.capacity() - buffer.len() < more {
        let more = more.max(buffer.len() / 2).max(1 << 10);
        reserve(buffer, more, "the sheet", AS_CSV)?;
    }
    Ok(())
}

/// A cell that is no number, as a CSV export would hold it.
fn spelled(value: &DataRef<'_>) -> String {
    match value {
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(value) => if *value { "True" } else { "False" }.to_owned(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) => {
            let millis = (time.as_f64() * 86_400e3).round() as i64;
            let spelled =
                |millis: i64| clock::spelled(TimeDelta::milliseconds(millis.max(-i64::MAX)));
            let (year, month, day, ..) = time.to_ymd_hms_milli();
            match millis % 86_400_000 {
                // A time of day is stored as a part of day zero.
                _ if time.is_duration() || millis < 86_400_000 => spelled(millis),
                0 => format!("{year:04}-{month:02}-{day:02}"),
                rest => format!("{year:04}-{month:02}-{day:02} {}", spelled(rest)),
            }
        }
        DataRef::Int(_) | DataRef::Float(_) | DataRef::Empty => String::new(),
    }
}

struct SheetRows<S> {
    sheet: S,
    next_cell: usize,
    /// The number of the row last given, from 1.
    line: u64,
}

impl<S: Deref<Target = Sheet>> SheetRows<S> {
    fn from(sheet: S, first_line: u64) -> Self {
        let line = first_line - 1;
        let next_cell = sheet
            .cells
            .partition_point(|cell| u64::from(cell.row) < line);
        Self {
            sheet,
            next_cell,
            line,
        }
    }
}

impl<S: Deref<Target = Sheet> + Send> Records for SheetRows<S> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let (cells, texts, columns) = (&self.sheet.cells, &self.sheet.texts, self.sheet.columns);
        let Some((first, last)) = columns.filter(|_| self.next_cell < cells.len()) else {
            return Ok(false);
        };
        self.line += 1;
        record.restart(self.line);
        for column in first..=last {
            let is_here =
                |cell: &&Stored| (u64::from(cell.row) + 1, cell.column) == (self.line, column);
            let cell = cells.get(self.next_cell).filter(is_here);
            self.next_cell += usize::from(cell.is_some());
            match cell {
                Some(Stored { text, .. }) if !text.is_empty() => {
                    record.push_text(&String::from_utf8_lossy(
                        &texts[text.start as usize..text.end as usize],
                    ));
                }
                cell => record.push_number(cell.map_or(f64::NAN, |cell| cell.number)),
            }
        }
        Ok(true)
    }
}
