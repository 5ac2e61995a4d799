//! The one training loop: Adam on Burn modules, with a rate for each part, a schedule and a rule
//! for stopping.

use burn::lr_scheduler::module_lr_scheduler::ModuleLrSchedulerConfig;
use burn::module::{Module, ModuleMapper, ModuleVisitor, Param, ParamGroup, ParamId};
use burn::optim::{AdamWConfig, GradientsParams, ModuleOptimizer};
use burn::tensor::Tensor;
use rayon::prelude::*;

use crate::numeric::batches::{Batches, side_by_side};
use crate::numeric::tensors::is_fused;

/// A parameter, its learning rate, and its weight decay per unit of that rate. A parameter that is
/// not listed, or has no rate, stays as it is.
pub(crate) type Part = (ParamId, f64, f64);

/// How long a descent runs, and which state it keeps.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub steps: usize,
    /// The steps between two reports, and two updates of the average.
    pub round: usize,
    /// The most steps over which the rates rise. They then fall to zero in a straight line.
    pub warm_up: usize,
    /// Adam's β₁, β₂ and ε.
    pub adam: [f32; 3],
    /// What is checked is a running average over about this share of the steps so far.
    pub averaged_share: Option<f64>,
    /// About how often the error is read in a full run.
    pub checks: usize,
    /// Checks without a new best, after which the run stops.
    pub patience: usize,
    /// Whether it first takes its rates to zero over one more check.
    pub cools: bool,
    /// An earlier state is kept only if its error was lower by this factor.
    pub tolerance: f64,
}

impl Plan {
    /// All of `steps`, keeping the last state.
    pub fn new(steps: usize) -> Self {
        Self {
            steps,
            round: 10,
            warm_up: 20,
            // A short memory, since gradients shrink by orders of magnitude as the error falls.
            adam: [0.9, 0.95, 1e-12],
            averaged_share: None,
            checks: 1,
            patience: usize::MAX,
            cools: false,
            tolerance: 1.0,
        }
    }

    fn check_interval(&self) -> usize {
        (self.steps / self.checks)
            .max(1)
            .next_multiple_of(self.round)
    }

    /// The factor on the rates, in a run that ends at `last_step`.
    fn factor(&self, step: usize, last_step: usize) -> f64 {
        let warm_up = (self.steps / 10).clamp(1, self.warm_up);
        let cooling = match last_step < self.steps {
            true => (last_step - step) as f64 / self.check_interval() as f64,
            false => 1.0,
        };
        let left = (self.steps - step) as f64 / self.steps as f64;
        ((step + 1) as f64 / warm_up as f64).min(1.0) * left * cooling
    }
}

/// A module in training, with the rows that it draws batches of type `B` from.
pub(crate) struct Member<M, B> {
    pub batches: Batches,
    module: M,
    average: Option<M>,
    rates: Vec<(ParamGroup, f64)>,
    optimiser: ModuleOptimizer,
    ready: Vec<B>,
}

impl<M: Module, B> Member<M, B> {
    pub fn new(module: M, parts: &[Part], batches: Batches, plan: &Plan) -> Self {
        let [first, second, epsilon] = plan.adam;
        let adam = AdamWConfig::new().with_beta_1(first).with_beta_2(second);
        let adam =
            |decay: f64| (adam.clone().with_epsilon(epsilon)).with_weight_decay(decay as f32);
        let (mut module, mut optimiser) = (module.no_grad(), adam(0.0).init());
        let mut rates = Vec::new();
        for &(id, rate, decay) in parts.iter().filter(|part| part.1 > 0.0) {
            let group = ParamGroup::from_ids(vec![id]);
            module = module.set_require_grad_group(group.clone(), true);
            optimiser = optimiser.with_group(group.clone(), adam(decay).build(), None);
            rates.push((group, rate));
        }
        Self {
            batches,
            module: module.train(),
            average: None,
            rates,
            optimiser,
            ready: Vec::new(),
        }
    }

    fn state(&self) -> M {
        self.average.as_ref().unwrap_or(&self.module).valid()
    }
}

/// Modules that are trained in step and stopped together.
pub(crate) struct Descent<M, B> {
    pub members: Vec<Member<M, B>>,
    plan: Plan,
    step: usize,
    last_step: usize,
    stale_checks: usize,
    best: Option<(f64, Vec<M>)>,
}

impl<M: Module, B: Send> Descent<M, B> {
    pub fn new(members: Vec<Member<M, B>>, plan: Plan) -> Self {
        Self {
            members,
            plan,
            step: 0,
            last_step: plan.steps,
            stale_checks: 0,
            best: None,
        }
    }

    pub fn alone(module: M, parts: &[Part], batches: Batches, plan: Plan) -> Self {
        Self::new(vec![Member::new(module, parts, batches, &plan)], plan)
    }

    /// The steps so far, unless the run is over.
    pub fn next_step(&self) -> Option<usize> {
        (self.step < self.last_step).then_some(self.step)
    }

    /// One round of steps, and a check if one is due. `prepare` and `loss` get a member's place.
    /// A loss of `None` or an error that is not finite ends the run, and the best state stands.
    pub fn advance(
        &mut self,
        prepare: impl Fn(usize, &mut Batches) -> B + Sync,
        loss: impl Fn(usize, &M, B) -> Option<Tensor<1>> + Sync,
        error: impl FnOnce(&[M]) -> f64,
    ) {
        let (plan, last_step, is_alone) = (self.plan, self.last_step, self.members.len() == 1);
        let steps = self.step..last_step.min(self.step + plan.round);
        let round = |(at, member): (usize, &mut Member<M, B>)| {
            let (batches, ready) = (&mut member.batches, std::mem::take(&mut member.ready));
            // Several members keep the threads busy. One has its next round prepared meanwhile.
            let overlaps = is_alone && is_fused(&batches.device);
            let mut draw = |count| Vec::from_iter((0..count).map(|_| prepare(at, batches)));
            let ready = if ready.is_empty() {
                draw(steps.len())
            } else {
                ready
            };
            let train = || {
                for (step, batch) in steps.clone().zip(ready) {
                    let gradients = loss(at, &member.module, batch)?.backward();
                    let gradients = GradientsParams::from_grads(gradients, &member.module);
                    let mut rates = ModuleLrSchedulerConfig::new(0.0.into());
                    for (group, rate) in &member.rates {
                        rates =
                            rates.with_group(group.clone(), rate * plan.factor(step, last_step));
                    }
                    let (rates, module) = (rates.init().ok()?.step(), member.module.clone());
                    member.module = member.optimiser.step(rates, module, gradients);
                }
                Some(())
            };
            let ahead = plan.round.min(last_step - steps.end) * usize::from(overlaps);
            let (trained, next) = side_by_side(overlaps, train, || draw(ahead));
            member.ready = next;
            member.average = plan.averaged_share.map(|share| {
                let share = (plan.round as f64 / (share * steps.end as f64)).min(1.0);
                moved_towards(member.state(), &member.module.valid(), share)
            });
            trained.is_some()
        };
        let trained: Vec<bool> = match is_alone {
            true => self.members.iter_mut().enumerate().map(round).collect(),
            false => self.members.par_iter_mut().enumerate().map(round).collect(),
        };
        self.step = steps.end;
        if trained.contains(&false) {
            self.last_step = self.step;
        } else if self.step.is_multiple_of(plan.check_interval()) || self.step == last_step {
            self.check(error);
        }
    }

    /// Reads the error of the present states, and keeps them if they are the best so far.
    pub fn check(&mut self, error: impl FnOnce(&[M]) -> f64) {
        let states: Vec<M> = self.members.iter().map(Member::state).collect();
        let (error, plan) = (error(&states), self.plan);
        let lowest = self.best.as_ref().map_or(f64::INFINITY, |best| best.0);
        self.stale_checks += 1;
        if !error.is_finite() {
            self.last_step = self.step;
        } else if error <= plan.tolerance * lowest {
            (self.best, self.stale_checks) = (Some((error.min(lowest), states)), 0);
        } else if self.stale_checks >= plan.patience {
            let cooling = plan.check_interval() * usize::from(plan.cools);
            self.last_step = self.last_step.min(self.step + cooling);
        }
    }

    /// The lowest error and the states that were kept, unless no check found a finite one.
    pub fn best(self) -> Option<(f64, Vec<M>)> {
        self.best
    }
}

/// `module` with each parameter moved `share` of the way to that of `target`.
pub(crate) fn moved_towards<M: Module>(module: M, target: &M, share: f64) -> M {
    struct Pull(GradientsParams, f64);
    impl ModuleVisitor for Pull {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.0.register(param.id, param.val());
        }
    }
    impl ModuleMapper for Pull {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            match self.0.remove::<D>(param.id) {
                Some(target) => param.map(|value| value * (1.0 - self.1) + target * self.1),
                None => param,
            }
        }
    }
    let mut pull = Pull(GradientsParams::new(), share);
    target.visit(&mut pull);
    module.map(&mut pull)
}
