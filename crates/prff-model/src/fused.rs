//! The bridge between Burn's tensors and the SIMD code, and from there into the autodiff graph.

use std::cell::Cell;

use burn::tensor::{Device, Tensor, TensorData};

pub(crate) use backend::{Operand, record};

thread_local! {
    static PLAIN: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with flex on plain tensor ops, like every other backend, so that the fused values
/// and gradients can be checked against Burn's own graph. Other threads are not affected.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
///
/// let device = Device::flex().autodiff();
/// let layer = prff_model::CosineFeaturesConfig::new(3, 8).init(&device);
/// let rows = Tensor::<2>::random([5, 3], Distribution::Default, &device);
/// let slope = || layer.weight.grad(&layer.forward(rows.clone()).sum().backward()).unwrap();
/// let difference = slope() - prff_model::with_plain_ops(slope);
/// assert!(difference.abs().max().into_scalar::<f32>() < 1e-4);
/// ```
pub fn with_plain_ops<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            PLAIN.set(self.0);
        }
    }
    let _restore = Restore(PLAIN.replace(true));
    work()
}

/// Whether the fused ops run on this device.
pub fn is_fused(device: &Device) -> bool {
    !PLAIN.get() && backend::is_fused(device)
}

/// An f32 tensor of row-major values.
pub fn tensor<const D: usize>(values: Vec<f32>, shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), device)
}

/// A tensor's values, row-major. This waits for the device.
pub(crate) fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    match Operand::new(&tensor) {
        Some(operand) => operand.values().to_vec(),
        None => tensor.into_data().iter::<f32>().collect(),
    }
}

impl Operand {
    pub(crate) fn new<const D: usize>(tensor: &Tensor<D>) -> Option<Self> {
        Self::read(tensor, true).filter(|_| !PLAIN.get())
    }

    /// As [`new`](Self::new), unless the values would have to be copied into order.
    pub(crate) fn without_copy<const D: usize>(tensor: &Tensor<D>) -> Option<Self> {
        Self::read(tensor, false).filter(|_| !PLAIN.get())
    }

    /// The outer `None` means that the tensor is there but cannot be fused.
    pub(crate) fn optional<const D: usize>(tensor: Option<&Tensor<D>>) -> Option<Option<Self>> {
        tensor.map_or(Some(None), |tensor| Self::new(tensor).map(Some))
    }
}

#[cfg(feature = "flex")]
mod backend {
    use burn::backend::autodiff::checkpoint::base::Checkpointer;
    use burn::backend::autodiff::checkpoint::strategy::{BalancedCheckpointing, NoCheckpointing};
    use burn::backend::autodiff::grads::Gradients;
    use burn::backend::autodiff::ops::{Backward, Ops};
    use burn::backend::flex::FlexTensor;
    use burn::backend::tensor::FloatTensor;
    use burn::backend::{
        Autodiff, BackendTensor, DispatchAutodiffContext as Context, DispatchDevice,
        DispatchTensor, DispatchTensorKind as Kind, Flex, GradientCheckpointingStrategy,
        TensorMetadata,
    };
    use burn::tensor::{DType, Device, Shape, Tensor, TensorData};

    type Node = FloatTensor<Autodiff<Flex>>;

    pub fn is_fused(device: &Device) -> bool {
        matches!(
            device.clone().without_autodiff().as_dispatch(),
            DispatchDevice::Flex(_)
        )
    }

    /// A non-empty f32 tensor on the flex backend, readable as a slice.
    #[derive(Clone, Debug)]
    pub struct Operand {
        contiguous: FlexTensor,
        node: Option<Node>,
        context: Context,
    }

    impl Operand {
        pub fn read<const D: usize>(tensor: &Tensor<D>, may_copy: bool) -> Option<Self> {
            let DispatchTensor {
                kind,
                autodiff: context,
            } = tensor.clone().into_dispatch();
            let (mut contiguous, node) = match kind {
                Kind::Flex(BackendTensor::Float(primitive)) => (primitive, None),
                Kind::Autodiff(inner) => match *inner {
                    Kind::Flex(BackendTensor::Autodiff(node)) => {
                        (node.primitive().clone(), Some(node))
                    }
                    _ => return None,
                },
                _ => return None,
            };
            if contiguous.dtype() != DType::F32 {
                return None;
            }
            if may_copy && contiguous.as_slice::<f32>().is_none() {
                contiguous = contiguous.to_contiguous();
            }
            let filled = !contiguous.as_slice::<f32>()?.is_empty();
            filled.then_some(Self {
                contiguous,
                node,
                context,
            })
        }

        pub fn values(&self) -> &[f32] {
            self.contiguous.as_slice().unwrap_or_default()
        }

        pub fn is_tracked(&self) -> bool {
            self.node.as_ref().is_some_and(Node::is_tracked)
        }

        /// The values alone, for a backward pass to hold without holding the graph.
        pub fn detach(self) -> Self {
            Self { node: None, ..self }
        }
    }

    /// Wraps an op's output. If an input is tracked, autodiff will call `backward` with the
    /// output's gradient and which inputs are tracked, and expects a gradient for each of those.
    pub fn record<const N: usize, const D: usize>(
        inputs: [Option<&Operand>; N],
        output: Vec<f32>,
        shape: [usize; D],
        backward: impl FnOnce(&[f32], [bool; N]) -> [Vec<f32>; N] + Send + 'static,
    ) -> Tensor<D> {
        let output = primitive(output, shape.into());
        let contexts = inputs.iter().flatten().map(|input| input.context);
        let context = contexts.fold(Context::Disabled, Context::merge);
        let Context::Enabled(strategy) = context else {
            let kind = Kind::Flex(BackendTensor::Float(output));
            return Tensor::from_dispatch(DispatchTensor {
                kind,
                autodiff: context,
            });
        };
        let nodes = inputs.map(|input| input?.node.as_ref().filter(|node| node.is_tracked()));
        let mut node = Node::new(output.clone());
        if nodes.iter().any(Option::is_some) {
            let guards = nodes.map(|input| input.unwrap_or(&node).node());
            let shapes = nodes.map(|input| input.map(|node| node.primitive().shape()));
            let op = Op { shapes, backward };
            node = match strategy {
                GradientCheckpointingStrategy::Balanced => op
                    .prepare::<BalancedCheckpointing>(guards)
                    .compute_bound()
                    .stateless(output),
                GradientCheckpointingStrategy::Disabled => op
                    .prepare::<NoCheckpointing>(guards)
                    .compute_bound()
                    .stateless(output),
            };
        }
        let kind = Kind::Autodiff(Box::new(Kind::Flex(BackendTensor::Autodiff(node))));
        Tensor::from_dispatch(DispatchTensor {
            kind,
            autodiff: context,
        })
    }

    fn primitive(values: Vec<f32>, shape: Shape) -> FlexTensor {
        FlexTensor::from_data(TensorData::new(values, shape))
    }

    struct Op<F, const N: usize> {
        shapes: [Option<Shape>; N],
        backward: F,
    }

    impl<F, const N: usize> std::fmt::Debug for Op<F, N> {
        fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            formatter.write_str("prff fused op")
        }
    }

    impl<F, const N: usize> Backward<Flex, N> for Op<F, N>
    where
        F: FnOnce(&[f32], [bool; N]) -> [Vec<f32>; N] + Send + 'static,
    {
        type State = ();

        fn backward(self, ops: Ops<(), N>, grads: &mut Gradients, _: &mut Checkpointer) {
            let upstream = grads.consume::<Flex>(&ops.node).to_contiguous();
            let wanted = ops.parents.each_ref().map(Option::is_some);
            let gradients = (self.backward)(upstream.as_slice().unwrap_or_default(), wanted);
            let targets = ops.parents.into_iter().zip(self.shapes);
            for (gradient, target) in gradients.into_iter().zip(targets) {
                if let (Some(parent), Some(shape)) = target {
                    grads.register::<Flex>(parent.id, primitive(gradient, shape));
                }
            }
        }
    }
}

/// Without flex no operand can be made, so every op takes its plain path.
#[cfg(not(feature = "flex"))]
mod backend {
    use burn::tensor::{Device, Tensor};

    pub fn is_fused(_: &Device) -> bool {
        false
    }

    #[derive(Clone, Debug)]
    pub struct Operand(Vec<f32>);

    impl Operand {
        pub fn read<const D: usize>(_: &Tensor<D>, _: bool) -> Option<Self> {
            None
        }

        pub fn values(&self) -> &[f32] {
            &self.0
        }

        pub fn is_tracked(&self) -> bool {
            false
        }

        pub fn detach(self) -> Self {
            self
        }
    }

    pub fn record<const N: usize, const D: usize>(
        _: [Option<&Operand>; N],
        _: Vec<f32>,
        _: [usize; D],
        _: impl FnOnce(&[f32], [bool; N]) -> [Vec<f32>; N] + Send + 'static,
    ) -> Tensor<D> {
        unreachable!("an operand exists only with the flex feature")
    }
}
