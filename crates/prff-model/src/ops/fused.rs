//! The bridge between Burn's tensors and the SIMD code, and from there into the autodiff graph.

use std::cell::Cell;

use burn::tensor::{Device, Tensor, TensorData};

pub(crate) use backend::{Operand, record};

thread_local! {
    static PLAIN: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on plain tensor ops, so that the fused values and gradients of flex and of the GPU
/// backends can be checked against Burn's own graph. Other threads are not affected.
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

#[cfg(any(feature = "wgpu", feature = "cuda"))]
pub(crate) fn is_plain() -> bool {
    PLAIN.get()
}

/// Whether the SIMD ops run on this device.
pub fn is_fused(device: &Device) -> bool {
    !PLAIN.get() && backend::is_fused(device)
}

/// Whether this is a device of a GPU backend that is built in.
pub fn is_gpu(_device: &Device) -> bool {
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    if let burn::backend::DispatchDevice::Cube(_) = _device.clone().without_autodiff().as_dispatch()
    {
        return true;
    }
    false
}

/// Says once that Burn has a GPU backend which this crate was built without. Cargo cannot tell, and
/// the only other sign would be a slow layer.
#[cfg(not(any(feature = "wgpu", feature = "cuda")))]
pub(crate) fn tell_of_missing_kernels(device: &Device) {
    static TOLD: std::sync::Once = std::sync::Once::new();
    if !TOLD.is_completed() && !backend::is_fused(device) && format!("{device:?}").contains("Cube(")
    {
        TOLD.call_once(|| {
            eprintln!("prff: this GPU runs plain tensor ops. For the fused kernels, enable prff's feature wgpu or cuda, and not only Burn's.");
        });
    }
}

/// An f32 tensor of row-major values.
pub fn tensor<const D: usize>(values: Vec<f32>, shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), device)
}

/// A tensor's values, row-major. This waits for the device.
pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    match Operand::new(&tensor) {
        Some(operand) => operand.values().to_vec(),
        None => tensor
            .dequantize()
            .into_data()
            .try_into_vec_as()
            .expect("floats convert to f32"),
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
    use burn::backend::flex::FlexTensor;
    use burn::backend::{
        BackendTensor, DispatchAutodiffContext as Context, DispatchDevice, DispatchTensor,
        DispatchTensorKind as Kind, Flex, TensorMetadata,
    };
    use burn::tensor::{DType, Device, Shape, Tensor, TensorData};

    type Node = crate::ops::node::Node<Flex>;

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
        let nodes = inputs.map(|input| input?.node.as_ref());
        let shapes = nodes.map(|node| {
            node.filter(|it| it.is_tracked())
                .map(|it| it.primitive().shape())
        });
        let node =
            crate::ops::node::node::<Flex, N>(nodes, output, strategy, move |upstream, wanted| {
                let upstream = upstream.to_contiguous();
                let mut shapes = shapes.into_iter();
                backward(upstream.as_slice().unwrap_or_default(), wanted)
                    .map(|gradient| Some(primitive(gradient, shapes.next()??)))
            });
        let kind = Kind::Autodiff(Box::new(Kind::Flex(BackendTensor::Autodiff(node))));
        Tensor::from_dispatch(DispatchTensor {
            kind,
            autodiff: context,
        })
    }

    fn primitive(values: Vec<f32>, shape: Shape) -> FlexTensor {
        FlexTensor::from_data(TensorData::new(values, shape))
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
