//! Matching a file's columns to a schema where one of them has no names.

use super::plan::Plan;
use crate::columns::Role;
use crate::table::Table;
use crate::text::names::is_index_name;
use crate::wording::counted;
use crate::{Error, Result, Schema};

impl Table {
    pub(super) fn plan_by_position(
        &self,
        schema: &Schema,
        targets: &[usize],
        ignored: &[usize],
    ) -> Result<Option<Plan>> {
        let remaining = |count: usize| -> Vec<usize> {
            let is_free = |column: &usize| !targets.contains(column) && !ignored.contains(column);
            (0..count).filter(is_free).collect()
        };
        let mut columns = remaining(self.count);
        let has_index = columns.first() == Some(&0) && self.name(0).is_some_and(is_index_name);
        columns.drain(..usize::from(has_index));
        // Which of the training file's (targets, ignored columns) are here too, likeliest first.
        let layouts = match (targets.is_empty(), ignored.is_empty() && !has_index) {
            (true, true) => [(true, true), (false, true), (true, false), (false, false)],
            (true, false) => [(true, false), (false, false), (true, true), (false, true)],
            (false, _) => [(false, true), (false, false), (true, true), (true, false)],
        };
        let fit = |columns: &[usize]| {
            let plans = layouts.iter().filter_map(|&(with_targets, with_ignored)| {
                let fields = schema.columns.iter().filter(|field| match field.role {
                    Role::Target { .. } => with_targets,
                    Role::Ignored => with_ignored,
                    _ => true,
                });
                (!columns.is_empty() && fields.clone().count() == columns.len())
                    .then(|| Plan::of_pairs(columns.iter().copied().zip(fields)))
            });
            // A flag or an index says which columns are here.
            let is_open = targets.is_empty() && ignored.is_empty() && !has_index;
            self.only_one(
                plans
                    .take(if is_open { layouts.len() } else { 1 })
                    .collect(),
            )
        };
        let spare_needed = schema.columns.len().saturating_sub(self.count);
        let widened = || fit(&remaining(self.count + spare_needed.min(self.spare)));
        let plan = match fit(&columns)? {
            // An empty last cell is the missing target or feature before it is a stray delimiter.
            None if self.spare > 0 && self.names.is_none() => widened()?,
            plan => plan,
        };
        let encoded = || (columns.len() == schema.width).then(|| Plan::of_numbers(&columns));
        // The training file's own layout, with only some of its unused columns named again.
        let whole = || {
            let is_unused = |&column: &usize| {
                let field = schema.columns.get(column);
                field.is_some_and(|field| !field.is_used())
            };
            let fits = (self.count..=self.width()).contains(&schema.columns.len());
            (fits && targets.iter().chain(ignored).all(is_unused))
                .then(|| Plan::of_pairs(schema.columns.iter().enumerate()))
        };
        Ok(plan.or_else(encoded).or_else(whole))
    }

    /// Refuses plans that are equally wide and take other columns.
    fn only_one(&self, mut plans: Vec<Plan>) -> Result<Option<Plan>> {
        let columns = |plan: &Plan| Vec::from_iter(plan.features.iter().map(|(column, _)| *column));
        plans.dedup_by_key(|plan| columns(plan));
        if plans.len() > 1 {
            let problem = format!(
                "without matching names in a header, these {} may lack the training file's target or \
                 the columns that it left out; add the header, or give the position of each column \
                 that is no feature with --target or --ignore",
                counted(self.count, "column")
            );
            return Err(self.error(problem));
        }
        Ok(plans.pop())
    }

    pub(super) fn wrong_width(&self, schema: &Schema, set_aside: usize) -> Error {
        let features = match schema.columns.is_empty() {
            true => schema.width,
            false => schema.features().count(),
        };
        let found = self.count.saturating_sub(set_aside);
        let fix = match found > features {
            true => "name the other columns with --target or --ignore",
            false => "give a file with the training file's columns",
        };
        let found = counted(found, "column");
        self.error(format!(
            "the file has {found} for features, but the model needs {features}; {fix}"
        ))
    }
}
