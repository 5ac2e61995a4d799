//! Matching a file's columns to the options and to a schema.

mod position;

use std::collections::HashMap;

use crate::schema::{Field, Notation, Role};
use crate::source::Wanted;
use crate::table::Record;
use crate::text::canonical;
use crate::wording::{column_title, counted, listed, quoted};
use crate::{Column, Error, ReadOptions, Result, Schema};

/// A name without what may differ between two files.
pub(crate) fn folded(name: &str) -> String {
    let lower: Vec<char> = canonical(name.trim()).to_lowercase().chars().collect();
    // R writes `fixed.acidity`, a database `fixed_acidity`, and a program `fixedAcidity`.
    let joins_words = |at: usize| {
        let is_letter = |at: usize| lower.get(at).is_some_and(|c| c.is_alphabetic());
        matches!(lower[at], ' ' | '_' | '.' | '-')
            && is_letter(at.wrapping_sub(1))
            && is_letter(at + 1)
    };
    let kept = (0..lower.len()).filter(|&at| !joins_words(at));
    kept.map(|at| if lower[at] == '_' { ' ' } else { lower[at] })
        .collect()
}

/// Whether a header is one that pandas, Arrow or R gives to the row index.
pub(crate) fn is_index_name(name: &str) -> bool {
    name.is_empty()
        || folded(name).starts_with("unnamed: 0")
        || name.starts_with("__index_level_")
        || name == "__null_dask_index__"
}

/// The columns that a file has.
#[derive(Clone, Copy)]
pub(crate) struct FileColumns<'a> {
    pub(crate) file: &'a str,
    pub(crate) names: Option<&'a [String]>,
    pub(crate) count: usize,
    /// Columns after `count` that are empty at the top of the file, and may be so throughout.
    pub(crate) spare: usize,
    /// The first data rows of a table.
    pub(crate) head: &'a [Record],
}

/// What to do with each column of a file.
pub(crate) struct Plan {
    /// The file's column and its encoding, in the order of the features.
    pub(crate) features: Vec<(usize, Field)>,
    /// The file's columns that hold the labels to read.
    pub(crate) targets: Vec<usize>,
    /// The file's column that holds the weights to read.
    pub(crate) weights: Option<usize>,
    /// Whether the targets are the columns that the schema knows as its targets.
    pub(crate) has_known_targets: bool,
    /// How the file's columns wrote their numbers in training.
    pub(crate) stored_marks: Vec<(usize, Notation)>,
    /// The [`Field::spellings`] of the target.
    pub(crate) spellings: Vec<String>,
    pub(crate) notices: Vec<String>,
}

impl Plan {
    /// The plan for the file that `fields` was inferred from.
    pub(crate) fn of_fields(fields: &[Field]) -> Self {
        Self::of_pairs(fields.iter().enumerate())
    }

    fn of_pairs<'a>(pairs: impl Iterator<Item = (usize, &'a Field)>) -> Self {
        let (mut features, mut targets) = (Vec::new(), Vec::new());
        let (mut stored_marks, mut spellings) = (Vec::new(), Vec::new());
        for (column, field) in pairs {
            stored_marks.extend(field.notation.map(|notation| (column, notation)));
            match &field.role {
                Role::Target { index } => {
                    targets.push((*index, column));
                    spellings.clone_from(&field.spellings);
                }
                Role::Ignored => {}
                _ => features.push((column, field.clone())),
            }
        }
        targets.sort_unstable();
        Self {
            features,
            targets: targets.into_iter().map(|(_, column)| column).collect(),
            weights: None,
            has_known_targets: true,
            stored_marks,
            spellings,
            notices: Vec::new(),
        }
    }

    fn of_numbers(columns: &[usize]) -> Self {
        let number = |&column| (column, Field::new(None, Role::Number { mean: None }));
        Self {
            features: columns.iter().map(number).collect(),
            ..Self::of_fields(&[])
        }
    }
}

impl<'a> FileColumns<'a> {
    pub(crate) fn name(&self, column: usize) -> Option<&'a str> {
        self.names?.get(column).map(String::as_str)
    }

    pub(crate) fn title(&self, column: usize) -> String {
        column_title(column, self.name(column))
    }

    fn find_name(&self, name: &str) -> Option<usize> {
        let (names, key) = (self.names?, folded(name));
        let exact = names.iter().position(|other| other == name);
        exact.or_else(|| names.iter().position(|other| folded(other) == key))
    }

    fn find(&self, column: &Column) -> Option<usize> {
        match column {
            Column::Name(name) => self.find_name(name),
            Column::Position(position) if (1..=self.count + self.spare).contains(position) => {
                Some(position - 1)
            }
            Column::Position(position) => self.find_name(&position.to_string()),
            Column::Last => self.find_name("last").or(self.count.checked_sub(1)),
        }
    }

    /// The indices of the columns given with `flag`, without repeats.
    pub(crate) fn resolve(&self, columns: &[Column], flag: &str) -> Result<Vec<usize>> {
        let mut indices = Vec::new();
        for column in columns {
            let index = self
                .find(column)
                .ok_or_else(|| self.not_found(column, flag))?;
            if !indices.contains(&index) {
                indices.push(index);
            }
        }
        Ok(indices)
    }

    fn not_found(&self, column: &Column, flag: &str) -> Error {
        let choices = match (column, self.names) {
            (Column::Name(_), Some(names)) => {
                format!(
                    "the columns are {}",
                    listed(names.iter().map(|name| quoted(name)))
                )
            }
            (Column::Name(_), None) => format!(
                "no header was found, so give a position from 1 to {} or `last`, or pass --header",
                self.count
            ),
            _ => format!("positions run from 1 to {}", self.count),
        };
        Error::content(
            self.file,
            format!("{flag} {column} names no column; {choices}"),
        )
    }

    pub(crate) fn weights(&self, options: &ReadOptions) -> Result<Option<usize>> {
        Ok(self.resolve(options.weights.as_slice(), "--weights")?.pop())
    }

    /// The roles that the options give to a training file's columns.
    pub(crate) fn given_roles(&self, options: &ReadOptions) -> Result<Vec<Option<Role>>> {
        let mut roles = vec![None; self.count + self.spare];
        for column in self.resolve(&options.ignored, "--ignore")? {
            roles[column] = Some(Role::Ignored);
        }
        if let Some(column) = self.weights(options)? {
            roles[column] = Some(Role::Ignored);
        }
        for (index, column) in self
            .resolve(&options.targets, "--target")?
            .into_iter()
            .enumerate()
        {
            if roles[column].replace(Role::Target { index }).is_some() {
                let problem = format!(
                    "column {} is given to --target and also to --ignore or --weights; drop one of them",
                    self.title(column)
                );
                return Err(Error::content(self.file, problem));
            }
        }
        Ok(roles)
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
        let has_names = schema.columns.iter().any(|field| field.name.is_some());
        let mut plan = match self.names {
            Some(names) if has_names => self.plan_by_name(names, schema)?,
            _ => {
                let ignored = [found(&options.ignored), found(options.weights.as_slice())].concat();
                let mut plan = self.plan_by_position(schema, &targets, &ignored)?;
                if plan.is_none() && !labelled {
                    // The options of the fit may be repeated for a file that lacks the target.
                    plan = self.plan_by_position(schema, &[], &ignored)?;
                }
                plan.ok_or_else(|| self.wrong_width(schema, targets.len() + ignored.len()))?
            }
        };
        if !labelled || plan.targets.len() < schema.targets.len() {
            plan.targets.clear();
        }
        if wanted != Wanted::Features {
            plan.weights = self.weights(options)?;
        }
        if labelled && !targets.is_empty() {
            plan.has_known_targets = plan.targets == targets;
            plan.targets = targets;
        }
        Ok(plan)
    }

    fn plan_by_name(&self, names: &[String], schema: &Schema) -> Result<Plan> {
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
                None if field.width() > 0 => absent.push(quoted(name)),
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
