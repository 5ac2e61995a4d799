//! Finding the options' columns and a schema's in a file, by their names.

use std::collections::{HashMap, HashSet};

use super::plan::{Keys, Plan};
use crate::columns::Role;
use crate::options::Wanted;
use crate::table::{Expectation, Table};
use crate::wording::{all_quoted, counted, listed};
use crate::{Column, ReadOptions, Result, Schema};
use crate::{schema::shown_name, text::names::folded};

/// What the options and the schema say about a header, before the file is looked at.
pub(crate) fn expectation(options: &ReadOptions, schema: Option<&Schema>) -> Expectation {
    let (mut names, mut categories) = (HashSet::new(), HashSet::<String>::new());
    let lists = [
        &options.targets,
        &options.ignored,
        &options.categorical,
        &options.kept,
        &options.copied,
    ];
    let keys = [&options.group, &options.time, &options.weights];
    for column in lists
        .into_iter()
        .flatten()
        .chain(keys.into_iter().flatten())
    {
        if let Column::Name(name) = column {
            names.insert(folded(name));
        }
    }
    for field in schema.iter().flat_map(|schema| &schema.columns) {
        names.extend(field.name.as_deref().map(folded));
        if let Role::Category(kind) = &field.role {
            categories.extend(kind.categories.iter().cloned());
        }
    }
    // A word that is both a name and a value proves nothing.
    for category in &categories {
        names.remove(&folded(category));
    }
    Expectation {
        header: options.header,
        has_schema: schema.is_some(),
        names,
        categories,
    }
}

impl Table {
    /// The roles that the options give to a training file's columns.
    pub(crate) fn given_roles(&self, options: &ReadOptions) -> Result<Vec<Option<Role>>> {
        let mut roles = vec![None; self.width()];
        for column in self.resolve(&options.ignored, "--ignore")? {
            roles[column] = Some(Role::Ignored);
        }
        let keys = self.keys(options)?;
        for column in keys.weights.into_iter().chain(keys.group) {
            roles[column] = Some(Role::Ignored);
        }
        for (index, column) in (0..).zip(self.resolve(&options.targets, "--target")?) {
            if roles[column].replace(Role::Target { index }).is_some() {
                let problem = format!(
                    "column {} is given to --target and also to --ignore, --weights or --group; drop one of them",
                    self.title(column)
                );
                return Err(self.error(problem));
            }
        }
        Ok(roles)
    }

    pub(crate) fn keys(&self, options: &ReadOptions) -> Result<Keys> {
        Ok(Keys {
            weights: self.resolve_one(&options.weights, "--weights")?,
            group: self.resolve_one(&options.group, "--group")?,
            time: self.resolve_one(&options.time, "--time")?,
        })
    }

    /// Matches by name where both sides have names, and by position otherwise.
    pub(crate) fn plan(
        &self,
        options: &ReadOptions,
        schema: &Schema,
        wanted: Wanted,
    ) -> Result<Plan> {
        let labelled = wanted == Wanted::Labels;
        let targets = match labelled {
            true => self.resolve(&options.targets, "--target")?,
            false => self.found(&options.targets),
        };
        let copied = self.resolve(&options.copied, "--copy")?;
        let has_names = schema.columns.iter().any(|field| field.name.is_some());
        let mut plan = match &self.names {
            Some(names) if has_names => self.plan_by_name(names, schema, &copied)?,
            _ => {
                let ignored = self.found(
                    options
                        .ignored
                        .iter()
                        .chain(&options.weights)
                        .chain(&options.group),
                );
                let mut plan = self.plan_by_position(schema, &targets, &ignored)?;
                if plan.is_none() && !labelled {
                    // The options of the fit may be repeated for a file that lacks the target.
                    plan = self.plan_by_position(schema, &[], &ignored)?;
                }
                if plan.is_none() && !copied.is_empty() {
                    plan =
                        self.plan_by_position(schema, &targets, &[&ignored[..], &copied].concat())?;
                }
                plan.ok_or_else(|| self.wrong_width(schema, targets.len() + ignored.len()))?
            }
        };
        if !labelled || plan.targets.len() < schema.targets.len() {
            plan.targets.clear();
        }
        if wanted == Wanted::Features {
            plan.copied = copied
                .iter()
                .map(|&it| (it, shown_name(it, self.name(it))))
                .collect();
        } else {
            plan.keys = self.keys(options)?;
        }
        if labelled && !targets.is_empty() {
            plan.has_new_targets = plan.targets != targets;
            plan.targets = targets;
        }
        Ok(plan)
    }

    fn plan_by_name(&self, names: &[String], schema: &Schema, copied: &[usize]) -> Result<Plan> {
        let mut unused: HashMap<String, Vec<usize>> = HashMap::new();
        for (column, name) in names.iter().enumerate() {
            unused.entry(folded(name)).or_default().push(column);
        }
        let (mut pairs, mut absent) = (Vec::new(), Vec::new());
        for field in &schema.columns {
            let name = field.name.as_deref().unwrap_or_default();
            let Some(columns) = unused.get_mut(&folded(name)).filter(|it| !it.is_empty()) else {
                absent.extend(field.is_used().then_some(name));
                continue;
            };
            // Namesakes match in order, unless their spelling tells them apart.
            let unlikeness = |&at: &usize| {
                let other = &names[columns[at]];
                (other != name, other.to_lowercase() != name.to_lowercase())
            };
            let best = (0..columns.len()).min_by_key(unlikeness).unwrap_or(0);
            pairs.push((columns.remove(best), field));
        }
        if !absent.is_empty() {
            let problem = format!(
                "the header lacks {} that the model needs: {}; it has {}. Add or rename columns, \
                 or match them by position with --no-header --skip-rows 1",
                counted(absent.len(), "column"),
                all_quoted(absent),
                all_quoted(names)
            );
            return Err(self.error(problem));
        }
        let mut plan = Plan::of_pairs(pairs.into_iter());
        let mut extra: Vec<usize> = unused.into_values().flatten().collect();
        if plan.targets.is_empty() {
            // Labels that came from a file of their own may be a column this time.
            let targets = schema
                .targets
                .iter()
                .filter_map(|name| self.find_name(name));
            plan.targets = targets.filter(|column| extra.contains(column)).collect();
        }
        extra.retain(|column| !names[*column].is_empty() && !plan.targets.contains(column));
        extra.retain(|column| !copied.contains(column));
        extra.sort_unstable();
        if !extra.is_empty() {
            let titles = listed(extra.iter().map(|&column| self.title(column)));
            plan.notices.push(format!(
                "columns that are not features of the model: {titles}"
            ));
        }
        Ok(plan)
    }
}

pub(crate) fn no_features(reasons: &[String]) -> String {
    let problem = "no feature columns are left; check --target and --ignore".to_owned();
    [&[problem], reasons].concat().join("; ")
}
