//! Whether a table's labels are numbers or names.

use std::sync::Arc;

use crate::profile::{Profile, Reading, Vocabulary, is_text, profile, recount};
use crate::table::{Record, Rows, Table, marks::Marks};
use crate::text::{Cell, NumberStyle, units};
use crate::{ReadOptions, Result, columns::commonest_first, matching::Plan};

/// Up to this many whole numbers are classes, unless the task is given.
const FEW_CLASSES: usize = 20;

/// Words for no and for yes.
const ANSWERS: [[&str; 2]; 4] = [["no", "yes"], ["false", "true"], ["n", "y"], ["f", "t"]];

#[derive(Default)]
pub(super) struct Found {
    /// If the labels are text.
    pub(super) names: Option<Vocabulary>,
    /// How each of several targets spells its no and its yes, unless all are numbers.
    pub(super) answers: Vec<[String; 2]>,
    pub(super) unit: Option<String>,
}

/// 0 for a no, and 1 for a yes.
pub(super) fn answer(cell: &str) -> Option<usize> {
    let place = |pair: &[&str; 2]| pair.iter().position(|it| it.eq_ignore_ascii_case(cell));
    ANSWERS.iter().find_map(place)
}

/// The commonest spellings of a column's no and yes, unless it has other words.
fn answers_of(profile: &Profile) -> Option<[String; 2]> {
    let mut found = ["0", "1"].map(str::to_owned);
    let mut words = Vec::from_iter(profile.text().into_iter().flat_map(|it| &it.categories));
    words.sort_by_key(|&(word, count)| (count, word));
    for (word, _) in words {
        found[answer(word)?].clone_from(word);
    }
    Some(found)
}

/// Reads a plan's targets, where the other columns need no profile. Returns whether the labels are
/// text, which `as_text` makes them, and their answers.
pub(super) fn infer(
    table: &Arc<Table>,
    options: &ReadOptions,
    plan: &mut Plan,
    classes: Option<bool>,
    as_text: bool,
) -> Result<(bool, Vec<[String; 2]>)> {
    let reading = match as_text && plan.targets.len() == 1 {
        true => Reading::Categories,
        false => Reading::Target,
    };
    let (mut profiles, marks, _) = profile(table, &reading.only(&plan.targets, table))?;
    let classes = plan.target_unit.as_ref().map_or(classes, |_| Some(false));
    let targets = &plan.targets;
    let found = decide(table, options, targets, &mut profiles, &marks, classes)?;
    let is_text = found.names.is_some();
    plan.spellings = found.names.unwrap_or_default().spellings;
    plan.target_unit = plan.target_unit.take().or(found.unit);
    Ok((is_text, found.answers))
}

/// The unit of a column of words that are all quantities of one kind, unless they are classes.
fn unit_of(profile: &Profile, classes: Option<bool>) -> Option<String> {
    let words = (profile.text()).filter(|words| words.count > profile.numbers.count)?;
    let is_text = |cell: &&String| NumberStyle::Undecided.classify(cell) == Cell::Text;
    let texts = || words.categories.keys().filter(is_text);
    let cells: Vec<_> = texts().map(|it| units::split(it)).collect::<Option<_>>()?;
    let unit = *commonest_first(cells.iter().map(|it| &it.1)).first()?;
    let converts = |(numeral, own): &(String, String)| {
        NumberStyle::Undecided.parse(numeral).is_some() && units::factor(own, unit).is_some()
    };
    let has_fractions = cells.iter().any(|it| it.0.contains(['.', ',']));
    let are_measured = (units::is_known(unit) || texts().all(|it| it.contains(' ')))
        && (has_fractions || cells.len() > FEW_CLASSES);
    (cells.iter().all(converts) && !classes.unwrap_or(!are_measured)).then(|| unit.clone())
}

/// Refuses a training label that would decide the fit alone, unless its column is kept as it is.
fn refuse_wild(table: &Arc<Table>, column: usize, profile: &Profile, marks: &Marks) -> Result<()> {
    let is_checked = table.is_training && !table.kept.contains(&column);
    let Some(wild) = profile.numbers.extremes.wild().filter(|_| is_checked) else {
        return Ok(());
    };
    let (mut rows, mut row) = (Rows::open(table)?, Record::default());
    let style = marks.style(column);
    while rows.advance(&mut row)? && row.read(column, style).0 != Cell::Number(wild) {}
    let problem = format!(
        "is far beyond all other labels, and would decide the fit alone; correct or empty it, or pass --keep {}",
        table.argument(column)
    );
    Err(table.refuse(&row, column, &problem))
}

/// Only a single target may be text. Numerals are too, if they are classes that would not come
/// back from a float as they were written.
pub(super) fn decide(
    table: &Arc<Table>,
    options: &ReadOptions,
    targets: &[usize],
    profiles: &mut [Profile],
    marks: &Marks,
    classes: Option<bool>,
) -> Result<Found> {
    let mut found = Found::default();
    let &[target] = targets else {
        for &column in targets {
            let Some(answers) = answers_of(&profiles[column]) else {
                is_text(table, column, &profiles[column])?;
                let problem = format!(
                    "column {} holds text, but several targets must all be numeric, or yes and no; give one target",
                    table.title(column)
                );
                return Err(table.error(problem));
            };
            refuse_wild(table, column, &profiles[column], marks)?;
            found.answers.push(answers);
        }
        let has_words = targets.iter().any(|&it| profiles[it].text().is_some());
        found.answers.retain(|_| has_words);
        return Ok(found);
    };
    let profile = &profiles[target];
    let is_categorical = table.found(&options.categorical).contains(&target);
    let is_declared = is_categorical || table.nominal.contains(&target);
    found.unit = unit_of(profile, classes).filter(|_| !is_declared);
    if found.unit.is_some() {
        return Ok(found);
    }
    if let (true, Some(words)) = (is_text(table, target, profile)?, profile.text()) {
        let names = found.names.insert(Vocabulary::new(words, is_categorical));
        let is_verbatim = is_categorical || table.has_nulls;
        (names.spellings).extend(words.absences.keys().filter(|_| is_verbatim).cloned());
        return Ok(found);
    }
    let numbers = profile.numbers.clone();
    let is_spelled = numbers.is_padded || numbers.loses_spelling;
    let is_text = match classes {
        None if is_spelled && !numbers.has_fractions => {
            recount(table, targets, marks, profiles)?;
            (profiles[target].text()).is_some_and(|words| words.categories.len() <= FEW_CLASSES)
        }
        _ => is_spelled && classes == Some(true),
    };
    if !is_text && classes != Some(true) {
        refuse_wild(table, target, &profiles[target], marks)?;
        found.unit = (table.head.iter()).find_map(|row| units::currency_of(row.cell(target)));
    }
    found.names = is_text.then(Vocabulary::default);
    Ok(found)
}
