//! Numbers and tables as text.

/// A number with three significant digits, in scientific form where that is shorter.
pub fn figure(value: f64) -> String {
    significant(value, 3)
}

pub fn significant(value: f64, digits: usize) -> String {
    let size = value.abs();
    if size == 0.0 {
        "0".to_owned()
    } else if (0.01..1e5).contains(&size) {
        let decimals = (digits as f64 - 1.0 - size.log10().floor()).max(0.0);
        format!("{value:.*}", decimals as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// The first few of `names`, and how many more there are.
pub fn some_of(names: &[String]) -> String {
    const SHOWN: usize = 10;
    match names.len().checked_sub(SHOWN) {
        Some(more @ 1..) => format!("{}, and {more} more", names[..SHOWN].join(", ")),
        _ => names.join(", "),
    }
}

/// Rows of cells, in aligned columns.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate();
        let cells: Vec<_> = cells
            .map(|(at, cell)| format!("{cell:0$}", width(at)))
            .collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Labelled values, one on each line.
#[derive(Default)]
pub struct Facts(Vec<Vec<String>>);

impl Facts {
    pub fn add(&mut self, label: &str, value: impl ToString) {
        self.0.push(vec![label.to_owned(), value.to_string()]);
    }

    pub fn text(&self) -> String {
        aligned(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::figure;

    #[test]
    fn figures_keep_three_digits_at_any_size() {
        let shown = [0.0, 0.000123456, 0.0123456, 1.23456, -123.456, 4.5e9].map(figure);
        assert_eq!(shown, ["0", "1.23e-4", "0.0123", "1.23", "-123", "4.50e9"]);
    }
}
