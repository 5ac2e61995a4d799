//! From Burn's tensors to a kernel's arguments, through the fusion queue and the autodiff graph.

use burn::backend::fusion::custom::{
    CustomOpIr, HandleContainer, OperationFn, OperationIr, StreamId, TensorIr,
};
use burn::backend::tensor::FloatTensor;
use burn::backend::{
    BackendTensor, Cube, DispatchAutodiffContext as Context, DispatchTensor,
    DispatchTensorKind as Kind,
};
use burn::tensor::{DType, Shape, Tensor};
use burn_cubecl::CubeBackend;
use burn_cubecl::cubecl::client::Client;
use burn_cubecl::cubecl::prelude::TensorArg;
use burn_cubecl::kernel::untile;
use burn_cubecl::ops::numeric::empty_device_contiguous_dtype;

use crate::ops::fused::is_plain;
use crate::ops::node::{Node, node};

/// Addresses are u32, and the last cubes of a launch reach a little past the end.
const MOST_VALUES: usize = u32::MAX as usize - (1 << 24);

/// A non-empty f32 tensor on a GPU backend.
#[derive(Clone)]
pub(super) struct Buffer {
    primitive: FloatTensor<Cube>,
    node: Option<Node<Cube>>,
    context: Context,
}

impl Buffer {
    /// `None` on other backends, and within `with_plain_ops`.
    pub fn new<const D: usize>(tensor: &Tensor<D>) -> Option<Self> {
        Self::of(tensor).filter(|_| !is_plain())
    }

    /// For a backward pass, which may run within `with_plain_ops` though its forward pass did not.
    pub fn of<const D: usize>(tensor: &Tensor<D>) -> Option<Self> {
        let DispatchTensor {
            kind,
            autodiff: context,
        } = tensor.clone().into_dispatch();
        let (primitive, node) = match kind {
            Kind::Cube(BackendTensor::Float(primitive)) => (primitive, None),
            Kind::Autodiff(inner) => match *inner {
                Kind::Cube(BackendTensor::Autodiff(node)) => (node.primitive().clone(), Some(node)),
                _ => return None,
            },
            _ => return None,
        };
        let is_served = primitive.dtype == DType::F32 && primitive.shape.num_elements() > 0;
        is_served.then_some(Self {
            primitive,
            node,
            context,
        })
    }

    fn constant(primitive: FloatTensor<Cube>) -> Self {
        Self {
            primitive,
            node: None,
            context: Context::Disabled,
        }
    }

    pub fn is_tracked(&self) -> bool {
        self.node.as_ref().is_some_and(Node::<Cube>::is_tracked)
    }

    /// The values alone, for a backward pass to hold without holding the graph.
    pub fn detached(&self) -> Self {
        Self::constant(self.primitive.clone())
    }

    /// Without autodiff.
    pub fn tensor<const D: usize>(&self) -> Tensor<D> {
        Tensor::from_dispatch(DispatchTensor {
            kind: Kind::Cube(BackendTensor::Float(self.primitive.clone())),
            autodiff: Context::Disabled,
        })
    }
}

/// Queues `kernel`, which fills row-major outputs of these shapes. The inputs may have any strides.
/// It panics on a tensor whose addresses would wrap.
pub(super) fn launch<const I: usize, const O: usize>(
    name: &'static str,
    inputs: [&Buffer; I],
    shapes: [Shape; O],
    kernel: impl Fn(&Client, [TensorArg; I], [TensorArg; O]) + Send + Sync + 'static,
) -> [Buffer; O] {
    for shape in inputs
        .iter()
        .map(|input| &input.primitive.shape)
        .chain(&shapes)
    {
        let count = shape.num_elements();
        assert!(
            count < MOST_VALUES,
            "a tensor of {count} values is more than a GPU kernel can address: give fewer rows at once"
        );
    }
    let queue = inputs[0].primitive.client.clone();
    let inputs = inputs.map(|input| input.primitive.clone().into_ir());
    let outputs =
        shapes.map(|shape| TensorIr::uninit(queue.create_empty_handle(), shape, DType::F32));
    let description = OperationIr::Custom(CustomOpIr::new(name, &inputs, &outputs));
    let run = move |handles: &mut HandleContainer<_>| {
        let read = inputs
            .each_ref()
            .map(|input| untile(handles.get_float_tensor::<CubeBackend>(input)));
        let (client, device) = (read[0].client.clone(), read[0].device.clone());
        let written = outputs.each_ref().map(|output| {
            let shape = output.shape.clone();
            let tensor =
                empty_device_contiguous_dtype(client.clone(), device.clone(), shape, DType::F32);
            handles.register_float_tensor::<CubeBackend>(&output.id, tensor.clone());
            tensor.into_tensor_arg()
        });
        kernel(
            &client,
            read.map(|tensor| tensor.into_tensor_arg()),
            written,
        );
        Ok(())
    };
    let mut queued = queue
        .register(StreamId::current(), description, OperationFn(run))
        .into_iter();
    std::array::from_fn(|_| Buffer::constant(queued.next().expect("one tensor for each output")))
}

/// An op's output, within the graph of its inputs. `backward` is as for [`node`].
pub(super) fn record<const N: usize, const D: usize>(
    inputs: [Option<&Buffer>; N],
    output: Buffer,
    backward: impl FnOnce(Buffer, [bool; N]) -> [Option<Buffer>; N] + Send + 'static,
) -> Tensor<D> {
    let contexts = inputs.iter().flatten().map(|input| input.context);
    let context = contexts.fold(Context::Disabled, Context::merge);
    let Context::Enabled(strategy) = context else {
        return output.tensor();
    };
    let nodes = inputs.map(|input| input?.node.as_ref());
    let node = node::<Cube, N>(nodes, output.primitive, strategy, |upstream, wanted| {
        backward(Buffer::constant(upstream), wanted).map(|gradient| Some(gradient?.primitive))
    });
    Tensor::from_dispatch(DispatchTensor {
        kind: Kind::Autodiff(Box::new(Kind::Cube(BackendTensor::Autodiff(node)))),
        autodiff: context,
    })
}
