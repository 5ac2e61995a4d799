//! Whole groups held out, so that the score is that of new groups.

use std::collections::BTreeMap;

use super::copies::{Copies, mixed};
use super::scheme::{Division, Scheme, folds_and_parts};
use crate::supervised::examples::Examples;
use crate::supervised::recipe::FEWEST_FOLD_GROUPS;
use crate::{Error, Result};

pub(super) struct ByGroup;

impl Scheme for ByGroup {
    fn divide(&self, all: &Examples, _: &Copies) -> Option<Result<Division>> {
        all.groups.first()?;
        // A group counts for the rarest class in it.
        let mut groups = BTreeMap::new();
        for (&group, stratum) in all.groups.iter().zip(all.strata()) {
            let rarest = groups.entry(group).or_insert(stratum);
            *rarest = stratum.min(*rarest);
        }
        if groups.len() == 1 && all.len() > 1 {
            let cause = "all rows are in one group, so none can be held out: give several groups, \
                         or none";
            return Some(Err(Error::Unsupported(cause.to_owned())));
        }
        let (mut folds, mut parts) = folds_and_parts(all);
        if folds < parts && groups.len() * folds < FEWEST_FOLD_GROUPS * parts {
            (folds, parts) = (4, 8);
        }
        let mut order = Vec::from_iter(
            groups
                .iter()
                .map(|(&group, &rarest)| (rarest, mixed(group), group)),
        );
        order.sort_unstable();
        let parts = parts.min(order.len());
        for (turn, (.., group)) in order.into_iter().enumerate() {
            groups.insert(group, turn % parts);
        }
        let part = Vec::from_iter(all.groups.iter().map(|group| groups[group]));
        let members = |fold| (0..all.len()).filter(|&row| part[row] == fold).collect();
        Some(Ok(Division {
            name: "groups",
            held: (0..folds.min(parts)).map(members).collect(),
            units: all.groups.clone(),
            ..Division::default()
        }))
    }
}
