"""scikit-learn's kernel objects, as prff's expressions and as JSON."""

from typing import Any

import numpy as np
from sklearn.gaussian_process import kernels

_MATERN = {0.5: "matern12", 1.5: "matern32", 2.5: "matern52", np.inf: "gaussian"}


def expression(kernel: Any, columns: int) -> str:
    """What `--kernel` takes for the same kernel, on rows of this many columns."""

    def numbers(*values: Any) -> str:
        return ", ".join(repr(float(value)) for value in np.hstack(values))

    # A subclass may compute something else, so only the classes themselves count.
    kind = type(kernel)
    fix = (
        "use RBF, Matern, RationalQuadratic, ExpSineSquared, DotProduct, ConstantKernel and "
        "WhiteKernel, with sums, products and whole powers"
    )
    if kind is str:
        return str(kernel)
    if kind in (kernels.Sum, kernels.Product):
        first, second = (expression(part, columns) for part in (kernel.k1, kernel.k2))
        return f"({first} + {second})" if kind is kernels.Sum else f"{first} * {second}"
    if kind is kernels.Exponentiation and float(kernel.exponent).is_integer():
        return f"({expression(kernel.kernel, columns)})^{int(kernel.exponent)}"
    if kind is kernels.ConstantKernel:
        return numbers(kernel.constant_value)
    if kind is kernels.WhiteKernel:
        return f"white({numbers(kernel.noise_level)})"
    if kind is kernels.RBF:
        return f"gaussian({numbers(kernel.length_scale)})"
    if kind is kernels.RationalQuadratic:
        return f"rational-quadratic:{float(kernel.alpha):.12f}({numbers(kernel.length_scale)})"
    if kind is kernels.DotProduct:
        return f"(linear + {numbers(kernel.sigma_0**2)})"
    if kind is kernels.Matern:
        if kernel.nu in _MATERN:
            return f"{_MATERN[kernel.nu]}({numbers(kernel.length_scale)})"
        fix = "give a nu of 0.5, 1.5, 2.5 or inf"
    if kind is kernels.ExpSineSquared:
        if columns == 1:
            return f"periodic({numbers(kernel.length_scale, kernel.periodicity)})"
        fix = (
            "on several columns it is not positive definite, so give an expression that names "
            'the column, such as "periodic(1, 12)[1] * gaussian(30)"'
        )
    raise ValueError(f"kernel cannot hold {kernel!r}: {fix}")


def _entries(kernel: Any) -> list[tuple[Any, str]]:
    """The part and the name of each parameter, in the order of the expression, the shapes last."""

    def leaves(part: Any) -> list[Any]:
        if isinstance(part, kernels.KernelOperator):
            return leaves(part.k1) + leaves(part.k2)
        return leaves(part.kernel) if isinstance(part, kernels.Exponentiation) else [part]

    entries = [(leaf, it.name) for leaf in leaves(kernel) for it in leaf.hyperparameters]
    return sorted(entries, key=lambda entry: entry[1] == "alpha")


def _power(name: str) -> int:
    """An expression has the square of a dot product's `sigma_0`."""
    return 2 if name == "sigma_0" else 1


def bounds(kernel: Any) -> list[list[float]]:
    """The least and the most for each value of the expression."""
    pairs = []
    for leaf, name in _entries(kernel):
        values, given = np.ravel(getattr(leaf, name)), getattr(leaf, f"hyperparameter_{name}")
        both = np.c_[values, values] if given.fixed else given.bounds
        pairs += (np.broadcast_to(both, (len(values), 2)).astype(float) ** _power(name)).tolist()
    return pairs


def with_values(kernel: Any, values: list[float]) -> Any:
    """A copy that has these values of the expression."""
    # A part that stands twice in the kernel has two sets of values.
    kernel, rest = from_json(to_json(kernel)), iter(values)
    for leaf, name in _entries(kernel):
        old = getattr(leaf, name)
        new = [next(rest) ** (1 / _power(name)) for _ in np.ravel(old)]
        setattr(leaf, name, np.array(new) if np.ndim(old) else new[0])
    return kernel


def of_lengths(expression: str, lengths: list[float]) -> Any:
    """The object for one built-in kernel, or the expression if scikit-learn has none."""
    shapes = {name: nu for nu, name in _MATERN.items()}
    name, _, rest = expression.partition("(")
    if name not in shapes or rest.count(")") > 1 or not rest.endswith(")"):
        return expression
    scale = np.array(lengths) if len(lengths) > 1 else lengths[0]
    return kernels.RBF(scale) if name == "gaussian" else kernels.Matern(scale, nu=shapes[name])


def to_json(kernel: Any) -> Any:
    """The object with its bounds, which an expression leaves out."""
    if not isinstance(kernel, kernels.Kernel):
        return "inf" if np.isscalar(kernel) and kernel == np.inf else kernel
    parameters = kernel.get_params(deep=False)
    return {"class": type(kernel).__name__} | {k: to_json(v) for k, v in parameters.items()}


def from_json(saved: Any) -> Any:
    """The inverse of `to_json`."""
    if not isinstance(saved, dict):
        return np.inf if saved == "inf" else saved
    parameters = {name: from_json(value) for name, value in saved.items() if name != "class"}
    kind = getattr(kernels, str(saved.get("class")), None)
    if not (isinstance(kind, type) and issubclass(kind, kernels.Kernel)):
        raise ValueError(f"the model file names the kernel {saved.get('class')!r}: fit it again")
    # JSON has no tuples, and a kernel with a list for its bounds equals none with a tuple.
    for name, value in parameters.items():
        if name.endswith("_bounds") and isinstance(value, list) and np.ndim(value) == 1:
            parameters[name] = tuple(value)
    return kind(**parameters)
