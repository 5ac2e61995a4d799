//! Weka's ARFF: declared attributes, and then rows that are dense or sparse.

use std::sync::Arc;

use crate::limits::MAX_COLUMNS;
use crate::table::{Record, Records, Table};
use crate::text::Lines;
use crate::wording::{counted, quoted};
use crate::{DateOrder, Input, ReadOptions, Result};

/// Moves to the next line that is neither blank nor a comment.
fn advance(lines: &mut Lines, line: &mut String) -> Result<bool> {
    while lines.read(line)? {
        if !matches!(line.trim_start().bytes().next(), None | Some(b'%')) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What follows a keyword such as `@data`, in any letter case.
fn after<'a>(keyword: &str, line: &'a str) -> Option<&'a str> {
    let (start, rest) = line.trim_start().split_at_checked(keyword.len())?;
    (start.eq_ignore_ascii_case(keyword)
        && !rest.starts_with(|c: char| c.is_alphanumeric() || c == ','))
    .then_some(rest)
}

pub(super) fn recognises(input: &Input, options: &ReadOptions) -> Result<bool> {
    let mut line = String::new();
    advance(&mut Lines::open(input, options)?, &mut line)?;
    Ok(after("@relation", &line)
        .or(after("@attribute", &line))
        .is_some())
}

/// Takes one value off the start of `text`. It is in quotes, or ends before one of `ends`.
fn take(text: &mut &str, ends: &[char], value: &mut String, lines: &Lines) -> Result<()> {
    value.clear();
    *text = text.trim_start();
    let Some(quote) = text.chars().next().filter(|c| matches!(c, '\'' | '"')) else {
        let (bare, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
        value.push_str(bare.trim_end());
        *text = rest;
        return Ok(());
    };
    let unclosed = || lines.error("a quote is not closed; close or remove it");
    let mut chars = text[1..].chars();
    loop {
        match chars.next().ok_or_else(unclosed)? {
            '\\' => value.extend(chars.next().map(|c| match c {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                c => c,
            })),
            c if c == quote => break,
            c => value.push(c),
        }
    }
    *text = chars.as_str();
    Ok(())
}

pub(super) fn table(input: &Input, options: &ReadOptions) -> Result<Table> {
    let (mut lines, mut line) = (Lines::open(input, options)?, String::new());
    let (mut names, mut defaults, mut nominal) = (Vec::new(), Vec::new(), Vec::new());
    let mut order = None;
    loop {
        if !advance(&mut lines, &mut line)? {
            return Err(lines.error("the ARFF file has no @data line; check that it is whole"));
        } else if after("@data", &line).is_some() && !names.is_empty() {
            break;
        } else if after("@relation", &line).is_some() {
            continue;
        }
        let Some(mut rest) = after("@attribute", &line).filter(|_| names.len() < MAX_COLUMNS)
        else {
            return Err(lines.error(format!(
                "an ARFF header holds 1 to {MAX_COLUMNS} lines of @attribute; correct this one"
            )));
        };
        let (mut name, mut default) = (String::new(), "0".to_owned());
        take(&mut rest, &[' ', '\t', '{'], &mut name, &lines)?;
        if let Some(mut values) = rest.trim_start().strip_prefix('{') {
            // A sparse row leaves out the first of the declared values.
            take(&mut values, &[',', '}'], &mut default, &lines)?;
            nominal.push(names.len());
        } else if after("relational", rest).is_some() {
            return Err(lines.error("relational attributes hold tables of their own; flatten them"));
        } else if after("string", rest).is_some() {
            default.clear();
            nominal.push(names.len());
        } else if let Some(format) = after("date", rest) {
            default.clear();
            // The pattern is Java's. A year of four digits shows the order itself.
            let first = format.chars().find_map(|letter| "dMy".find(letter));
            order = order.or(first
                .filter(|&it| it < 2 || !format.contains("yyyy"))
                .map(|it| DateOrder::ALL[it]));
        }
        names.push(name);
        defaults.push(default);
    }
    let options = options.clone().with_skip_rows(lines.number as usize);
    let (source, defaults) = (input.clone(), Arc::<[String]>::from(defaults));
    let mut table = Table::new(input.name(), Some(names), "ARFF");
    (table.unit, table.nominal, table.has_nulls) = ("line", nominal, true);
    table.date_order = order;
    Ok(table.with_rows(move || {
        Ok(ArffRows {
            lines: Lines::open(&source, &options)?,
            defaults: Arc::clone(&defaults),
            line: String::new(),
            value: String::new(),
        })
    }))
}

struct ArffRows {
    lines: Lines,
    /// What each column holds where a sparse row is silent.
    defaults: Arc<[String]>,
    line: String,
    value: String,
}

impl Records for ArffRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if !advance(&mut self.lines, &mut self.line)? {
            return Ok(false);
        }
        record.restart(self.lines.number);
        let width = self.defaults.len();
        let fill = |record: &mut Record, end: usize| {
            (record.len()..end).for_each(|column| record.push_text(&self.defaults[column]));
        };
        let sparse = self.line.trim_start().strip_prefix('{');
        let mut rest = sparse.unwrap_or(&self.line);
        // Weka also takes tabs and spaces between values.
        let ends: &[char] = match sparse {
            Some(_) => &[',', '}'],
            None if rest.contains(',') => &[',', '%'],
            None => &[' ', '\t', '%'],
        };
        while !(sparse.is_some() && rest.trim_start().starts_with('}')) {
            if sparse.is_some() {
                take(&mut rest, &[' ', '\t'], &mut self.value, &self.lines)?;
                let is_next = |index: &usize| (record.len()..width).contains(index);
                let index = self.value.parse().ok().filter(is_next).ok_or_else(|| {
                    let index = quoted(&self.value);
                    self.lines.error(format!(
                        "{index} is not a rising index below {width}; correct the row"
                    ))
                })?;
                fill(record, index);
            }
            take(&mut rest, ends, &mut self.value, &self.lines)?;
            record.push_text(if self.value == "?" { "" } else { &self.value });
            rest = rest.trim_start();
            match rest.strip_prefix(',') {
                Some(more) => rest = more,
                None if rest.is_empty() || rest.starts_with(['%', '}']) => break,
                None => {}
            }
        }
        if sparse.is_some() {
            fill(record, width);
        }
        if rest.contains('{') || record.cell(width).starts_with('{') {
            let problem = "this row has an ARFF weight in braces; make the weights an attribute";
            return Err(self.lines.error(problem));
        }
        if record.len() < width || record.filled_len() > width {
            let (values, wanted) = (counted(record.len(), "value"), counted(width, "attribute"));
            return Err(self
                .lines
                .error(format!("this row has {values} for {wanted}; correct it")));
        }
        Ok(true)
    }
}
