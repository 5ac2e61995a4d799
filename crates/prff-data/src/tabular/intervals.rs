//! Which columns of times are compared, and the features that this gives.

use crate::columns::{Axis, Entry, Interval, MOST_COMPARED, Outcome, Summary, between};
use crate::schema::Field;
use crate::table::{Record, marks::Marks};

/// An interval for each two columns of a training table that are on one axis.
pub(super) fn find(fields: &[Field], sample: &[Record], marks: &Marks) -> Vec<Interval> {
    let axis = |(column, field): (usize, &Field)| Some((column, field.role.kind()?.axis()?));
    let all = || fields.iter().enumerate().filter_map(axis);
    let of_kind = |is_clock| all().filter(move |it| (it.1 == Axis::Clock) == is_clock);
    let time = |column: usize, record| {
        let mut values = vec![0.0; fields[column].width()];
        let entry = Entry::new(record, column, marks.styles[column]);
        let outcome = fields[column].role.encode(entry, &mut values);
        (!outcome.is_gap() && !matches!(outcome, Outcome::Refused(_))).then_some(values[0])
    };
    let mut intervals = Vec::new();
    for compared in [false, true].map(|it| Vec::from_iter(of_kind(it).take(MOST_COMPARED))) {
        for (at, &(to, end)) in compared.iter().enumerate() {
            for &(from, start) in &compared[..at] {
                let length = |row| between([start, end], [time(from, row)?, time(to, row)?]);
                intervals.push(Interval {
                    columns: [from, to],
                    mean: Summary::of(sample.iter().filter_map(length).collect()).mean,
                });
            }
        }
    }
    intervals
}

/// An [`Interval`] of a schema, with where its columns are in a row.
pub(super) struct Placed {
    /// Their places among the used columns.
    columns: [usize; 2],
    features: [usize; 2],
    axes: [Axis; 2],
    mean: f64,
}

impl Placed {
    pub(super) fn new(interval: &Interval, fields: &[Field]) -> Option<Self> {
        let [from, to] = interval.columns.map(|at| fields[at].role.kind()?.axis());
        let before = interval.columns.map(|at| &fields[..at]);
        Some(Self {
            columns: before.map(|fields| fields.iter().filter(|it| it.is_used()).count()),
            features: before.map(|fields| fields.iter().map(Field::width).sum()),
            axes: [from?, to?],
            mean: interval.mean,
        })
    }

    pub(super) fn of(&self, row: &[f64], unusual: &[(usize, Outcome)]) -> f64 {
        let is_known = !(unusual.iter()).any(|it| self.columns.contains(&it.0) && it.1.is_gap());
        let length = between(self.axes, self.features.map(|at| row[at]));
        length.filter(|_| is_known).unwrap_or(self.mean)
    }
}
