//! A fused op as a node of Burn's autodiff graph.

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::{BalancedCheckpointing, NoCheckpointing};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops};
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, Backend, GradientCheckpointingStrategy};

pub(crate) type Node<B> = FloatTensor<Autodiff<B>>;

/// If an input is tracked, autodiff will call `backward` with the output's gradient and which inputs
/// are tracked, and expects a gradient for each of those.
pub(crate) fn node<B: Backend, const N: usize>(
    inputs: [Option<&Node<B>>; N],
    output: FloatTensor<B>,
    strategy: GradientCheckpointingStrategy,
    backward: impl FnOnce(FloatTensor<B>, [bool; N]) -> [Option<FloatTensor<B>>; N] + Send + 'static,
) -> Node<B> {
    let inputs = inputs.map(|input| input.filter(|node| node.is_tracked()));
    let constant = Node::<B>::new(output.clone());
    if inputs.iter().all(Option::is_none) {
        return constant;
    }
    let guards = inputs.map(|input| input.unwrap_or(&constant).node());
    match strategy {
        GradientCheckpointingStrategy::Balanced => {
            let op = Backward::<B, N>::prepare::<BalancedCheckpointing>(Op(backward), guards);
            op.compute_bound().stateless(output)
        }
        GradientCheckpointingStrategy::Disabled => {
            let op = Backward::<B, N>::prepare::<NoCheckpointing>(Op(backward), guards);
            op.compute_bound().stateless(output)
        }
    }
}

struct Op<F>(F);

impl<F> std::fmt::Debug for Op<F> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("prff fused op")
    }
}

impl<B: Backend, F, const N: usize> Backward<B, N> for Op<F>
where
    F: FnOnce(FloatTensor<B>, [bool; N]) -> [Option<FloatTensor<B>>; N] + Send + 'static,
{
    type State = ();

    fn backward(self, ops: Ops<(), N>, grads: &mut Gradients, _: &mut Checkpointer) {
        let wanted = ops.parents.each_ref().map(Option::is_some);
        let gradients = (self.0)(grads.consume::<B>(&ops.node), wanted);
        for pair in ops.parents.into_iter().zip(gradients) {
            if let (Some(parent), Some(gradient)) = pair {
                grads.register::<B>(parent.id, gradient);
            }
        }
    }
}
