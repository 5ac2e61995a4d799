//! An ONNX graph that is built by arithmetic on its values. Field numbers are those of `onnx.proto`.

use std::cell::{Cell, RefCell};
use std::ops::{Add, Div, Mul, Sub};

use burn::module::Param;
use burn::tensor::Tensor;
use prff_train::values;

use super::wire::Message;

/// The oldest set of operators with all that is used here, so that old runtimes open the file.
const OPSET: i64 = 13;
const IR_VERSION: i64 = 7;

/// The codes of `TensorProto.DataType`.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Single = 1,
    Whole = 7,
    Double = 11,
}

/// An operator's setting, with its name.
pub struct Attribute(pub &'static str, pub i64);

#[derive(Default)]
pub struct Graph {
    body: RefCell<Message>,
    values: Cell<usize>,
}

/// A tensor in a graph. The operators broadcast as NumPy's do.
#[derive(Clone, Copy)]
pub struct Value<'g> {
    pub graph: &'g Graph,
    pub kind: Type,
    id: usize,
}

fn message() -> Message {
    Message::default()
}

impl Graph {
    /// The one input, of `[rows, width]`.
    pub fn input(&self, name: &str, kind: Type, width: usize) -> Value<'_> {
        self.add(11, port(name, kind, width));
        let value = self.value(kind);
        self.add(1, node("Identity", &[name.to_owned()], &value.name()));
        value
    }

    /// A further output, of `[rows, width]`.
    pub fn output(&self, name: &str, value: Value<'_>, width: usize) {
        self.add(1, node("Identity", &[value.name()], name));
        self.add(12, port(name, value.kind, width));
    }

    pub fn singles(&self, values: &[f32], shape: &[usize]) -> Value<'_> {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.constant(Type::Single, bytes.collect(), shape)
    }

    /// A constant in either precision.
    pub fn numbers(&self, kind: Type, values: &[f64], shape: &[usize]) -> Value<'_> {
        if kind == Type::Single {
            return self.singles(&Vec::from_iter(values.iter().map(|&x| x as f32)), shape);
        }
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.constant(Type::Double, bytes.collect(), shape)
    }

    /// Axes, a shape or bounds, as operators take them.
    pub fn wholes(&self, values: &[usize]) -> Value<'_> {
        let bytes = values.iter().flat_map(|&x| (x as i64).to_le_bytes());
        self.constant(Type::Whole, bytes.collect(), &[values.len()])
    }

    pub fn tensor<const D: usize>(&self, tensor: Tensor<D>) -> Value<'_> {
        let shape = tensor.dims();
        self.singles(&values(tensor), &shape)
    }

    pub fn param<const D: usize>(&self, param: &Param<Tensor<D>>) -> Value<'_> {
        self.tensor(param.val())
    }

    /// The bytes of the file.
    pub fn finish(self, metadata: &[(&str, String)]) -> Vec<u8> {
        let mut model = message()
            .number(1, IR_VERSION)
            .bytes(2, "prff")
            .bytes(3, env!("CARGO_PKG_VERSION"))
            .bytes(7, self.body.into_inner().bytes(2, "prff"))
            .bytes(8, message().bytes(1, "").number(2, OPSET));
        for (key, value) in metadata {
            model = model.bytes(14, message().bytes(1, key).bytes(2, value));
        }
        model.0
    }

    fn constant(&self, kind: Type, bytes: Vec<u8>, shape: &[usize]) -> Value<'_> {
        let value = self.value(kind);
        let sized = (shape.iter()).fold(message(), |tensor, &size| tensor.number(1, size as i64));
        let named = sized.number(2, kind as i64).bytes(8, value.name());
        self.add(5, named.bytes(9, bytes));
        value
    }

    fn value(&self, kind: Type) -> Value<'_> {
        let (graph, id) = (self, self.values.replace(self.values.get() + 1));
        Value { graph, kind, id }
    }

    fn add(&self, field: u64, part: Message) {
        self.body.replace(self.body.take().bytes(field, part));
    }
}

fn node(operator: &str, inputs: &[String], output: &str) -> Message {
    let node = (inputs.iter()).fold(message(), |node, input| node.bytes(1, input));
    node.bytes(2, output).bytes(4, operator)
}

fn port(name: &str, kind: Type, width: usize) -> Message {
    let shape = message()
        .bytes(1, message().bytes(2, "rows"))
        .bytes(1, message().number(1, width as i64));
    let tensor = message().number(1, kind as i64).bytes(2, shape);
    message()
        .bytes(1, name)
        .bytes(2, message().bytes(1, tensor))
}

impl Value<'_> {
    /// An operator whose first input is this value, and whose output has its type.
    pub fn apply(self, operator: &str, others: &[Self], attributes: &[Attribute]) -> Self {
        let inputs = Vec::from_iter([self].iter().chain(others).map(|input| input.name()));
        let output = self.graph.value(self.kind);
        let mut node = node(operator, &inputs, &output.name());
        for &Attribute(name, value) in attributes {
            node = node.bytes(5, message().bytes(1, name).number(3, value).number(20, 2));
        }
        self.graph.add(1, node);
        output
    }

    pub fn unary(self, operator: &str) -> Self {
        self.apply(operator, &[], &[])
    }

    pub fn binary(self, operator: &str, other: Self) -> Self {
        self.apply(operator, &[other], &[])
    }

    /// A number of this value's type.
    pub fn scalar(self, value: f64) -> Self {
        self.graph.numbers(self.kind, &[value], &[])
    }

    pub fn cast(self, kind: Type) -> Self {
        if kind == self.kind {
            return self;
        }
        let cast = self.apply("Cast", &[], &[Attribute("to", kind as i64)]);
        Self { kind, ..cast }
    }

    pub fn matmul(self, matrix: Self) -> Self {
        self.binary("MatMul", matrix)
    }

    pub fn clamp(self, least: Self, most: Self) -> Self {
        self.binary("Max", least).binary("Min", most)
    }

    /// The sum of each row's squares, as a column.
    pub fn squared_norms(self) -> Self {
        (self * self).binary("ReduceSum", self.graph.wholes(&[1]))
    }

    /// The same values, with each row in this shape.
    pub fn rows_as(self, shape: &[usize]) -> Self {
        self.binary("Reshape", self.graph.wholes(&[&[0], shape].concat()))
    }

    /// This value's columns, and then those of the others.
    pub fn beside(self, others: &[Self]) -> Self {
        self.apply("Concat", others, &[Attribute("axis", 1)])
    }

    fn name(self) -> String {
        format!("v{}", self.id)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Value<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.binary(stringify!($name), other)
            }
        }

        impl $name<f64> for Value<'_> {
            type Output = Self;

            fn $method(self, number: f64) -> Self {
                self.binary(stringify!($name), self.scalar(number))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);
