//! Matching a file's columns to the options and to a schema.

mod plan;
mod position;

use std::collections::{HashMap, HashSet};

pub(crate) use plan::{Keys, Plan};

use crate::columns::Role;
use crate::options::Wanted;
use crate::table::{Expectation, FileColumns};
use crate::text::names::folded;
use crate::wording::{counted, listed, quoted};
use crate::{Column, Error, ReadOptions, Result, Schema};

/// What the options and the schema say about a header, before the file is looked at.
pub(crate) fn expectation(options: &ReadOptions, schema: Option<&Schema>) -> Expectation {
    let (mut names, mut categories) = (HashSet::new(), HashSet::<String>::new());
    let lists = options.targets.iter().chain(&options.ignored);
    let lists = lists.chain(&options.categorical).chain(&options.kept);
    let lists = lists.chain(&options.group).chain(&options.time);
    for column in lists.chain(&options.weights).chain(&options.copied) {
        if let Column::Name(name) = column {
            names.insert(folded(name));
        }
    }
    for field in schema.iter().flat_map(|schema| &schema.columns) {
        names.extend(field.name.as_deref().map(folded));
        categories.extend(
            field
                .role
                .kind()
                .iter()
                .flat_map(|kind| kind.words())
                .cloned(),
        );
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

impl FileColumns<'_> {
    /// The roles that the options give to a training file's columns.
    pub(crate) fn given_roles(&self, options: &ReadOptions) -> Result<Vec<Option<Role>>> {
        let mut roles = vec![None; self.count + self.spare];
        for column in self.resolve(&options.ignored, "--ignore")? {
            roles[column] = Some(Role::Ignored);
        }
        let keys = self.keys(options)?;
        for column in keys.weights.into_iter().chain(keys.group) {
            roles[column] = Some(Role::Ignored);
        }
        for (index, column) in self
            .resolve(&options.targets, "--target")?
            .into_iter()
            .enumerate()
        {
            if roles[column].replace(Role::Target { index }).is_some() {
                let problem = format!(
                    "column {} is given to --target and also to --ignore, --weights or --group; drop one of them",
                    self.title(column)
                );
                return Err(Error::content(self.file, problem));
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
        let found = |columns: &[Column]| -> Vec<usize> {
            columns
                .iter()
                .filter_map(|column| self.find(column))
                .collect()
        };
        let targets = match labelled {
            true => self.resolve(&options.targets, "--target")?,
            false => found(&options.targets),
        };
        let copied = self.resolve(&options.copied, "--copy")?;
        let has_names = schema.columns.iter().any(|field| field.name.is_some());
        let mut plan = match self.names {
            Some(names) if has_names => self.plan_by_name(names, schema, &copied)?,
            _ => {
                let ignored = [
                    &options.ignored[..],
                    options.weights.as_slice(),
                    options.group.as_slice(),
                ];
                let ignored = ignored.map(found).concat();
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
            let name = |column: usize| match self.name(column) {
                Some(name) if !name.is_empty() => name.to_owned(),
                _ => format!("x{}", column + 1),
            };
            plan.copied = copied.iter().map(|&it| (it, name(it))).collect();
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
            // Namesakes match in order, unless their spelling tells them apart.
            match unused
                .get_mut(&folded(name))
                .filter(|columns| !columns.is_empty())
            {
                Some(columns) => {
                    let find = |same: &dyn Fn(&str) -> bool| {
                        columns.iter().position(|&column| same(&names[column]))
                    };
                    let exact = find(&|other| other == name)
                        .or_else(|| find(&|other| other.to_lowercase() == name.to_lowercase()));
                    pairs.push((columns.remove(exact.unwrap_or(0)), field));
                }

                None if field.is_used() => absent.push(quoted(name)),
                None => {}
            }
        }
        if !absent.is_empty() {
            let problem = format!(
                "the header lacks {} that the model needs: {}; it has {}. Add or rename columns, \
                 or match them by position with --no-header --skip-rows 1",
                counted(absent.len(), "column"),
                listed(absent),
                listed(names.iter().map(|name| quoted(name)))
            );
            return Err(Error::content(self.file, problem));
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

pub(crate) fn no_features(file: &str, reasons: &[String]) -> Error {
    let mut problem = String::from("no feature columns are left; check --target and --ignore");
    for reason in reasons {
        problem = format!("{problem}; {reason}");
    }
    Error::content(file, problem)
}
