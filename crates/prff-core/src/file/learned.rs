//! The tensors of a map that was learned from labels.

use burn::tensor::Device;
use prff_model::{ColumnWarp, LearnedFeatures, LearnedMember, LearnedStack};

use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

const REACH: &str = "map.warp.reach";
const BEND: &str = "map.warp.bend";
const GAIN: &str = "map.warp.gain";
const KNOTS: &str = "map.warp.knots";
pub(super) const MEANS: &str = "map.warp.means";
const LOG_SCALES: &str = "log_scales";
const PROJECTION: &str = "projection";

fn member_prefix(index: usize) -> String {
    format!("map.members.{index}.")
}

fn stack_prefixes(index: usize) -> [String; 2] {
    ["first", "second"].map(|layer| format!("map.stacks.{index}.{layer}."))
}

impl Tensors {
    pub(super) fn put_learned(&mut self, layer: &LearnedFeatures) {
        let warp = &layer.warp;
        for (name, param) in [(REACH, &warp.reach), (BEND, &warp.bend), (GAIN, &warp.gain)] {
            self.put_param(name, param);
        }
        self.put_param(KNOTS, &warp.knots);
        self.put_param(MEANS, &warp.means);
        for (index, member) in layer.members.iter().enumerate() {
            let prefix = member_prefix(index);
            self.put_cosine(&prefix, &member.layer);
            self.put_param(&format!("{prefix}{LOG_SCALES}"), &member.log_scales);
            if let Some(projection) = &member.projection {
                self.put_param(&format!("{prefix}{PROJECTION}"), projection);
            }
        }
        for (index, stack) in layer.stacks.iter().enumerate() {
            let [first, second] = stack_prefixes(index);
            self.put_cosine(&first, &stack.first);
            self.put_cosine(&second, &stack.second);
        }
    }

    pub(super) fn learned(&self, width: usize, device: &Device) -> Outcome<LearnedFeatures> {
        let pieces = self.size(MEANS, 0)?;
        let vector = |name| self.tensor(name, [width], device);
        if self
            .singles(REACH, &[width])?
            .iter()
            .any(|&reach| reach <= 0.0)
        {
            return Err(damaged("a column's reach is not positive"));
        }
        let warp = ColumnWarp::new(
            [vector(REACH)?, vector(BEND)?, vector(GAIN)?],
            [
                self.tensor(KNOTS, [pieces + 1, width], device)?,
                self.tensor(MEANS, [pieces, width], device)?,
            ],
        );
        let member = |prefix: String| {
            let name = |part: &str| format!("{prefix}{part}");
            let inner = self.size(&name("weight"), 0)?;
            let projects = inner != width || self.has(&name(PROJECTION));
            let projection =
                projects.then(|| self.tensor(&name(PROJECTION), [width, inner], device));
            Ok(LearnedMember::new(
                self.tensor(&name(LOG_SCALES), [pieces, width], device)?,
                projection.transpose()?,
                self.cosine(&prefix, inner, device)?,
            ))
        };
        let prefixes = (0..)
            .map(member_prefix)
            .take_while(|prefix| self.has(&format!("{prefix}{LOG_SCALES}")));
        let mut layer = LearnedFeatures::new(warp, prefixes.map(member).collect::<Outcome<_>>()?);
        let is_there = |[first, _]: &[String; 2]| self.has(&format!("{first}weight"));
        for [first, second] in (0..).map(stack_prefixes).take_while(is_there) {
            let first = self.cosine(&first, pieces * width, device)?;
            let second = self.cosine(&second, first.d_output(), device)?;
            layer.stacks.push(LearnedStack::new(first, second));
        }
        Ok(layer)
    }
}
