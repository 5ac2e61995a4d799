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
    return kind(**parameters)
