"""SciPy's special functions, in the forms that the package needs.

Those for kernels are linked by symbol name. A ctypes pointer would work too, but would stop numba from caching.
"""

from __future__ import annotations

from typing import Any

import llvmlite.binding
import numpy as np
import scipy.special
from numba import config, types
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from .kernel import Array


def _link(name: str, arity: int) -> Any:
    if config.DISABLE_JIT:
        return getattr(scipy.special, name)
    wanted = f'"double ({", ".join(["double"] * arity)}, int __pyx_skip_dispatch)"'
    exported = next(
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.lstrip("_").removeprefix("pyx_fuse_").lstrip("0123456789_") == name and wanted in repr(capsule)
    )
    symbol = f"covar_scipy_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, exported))
    return types.ExternalFunction(symbol, types.float64(*[types.float64] * arity))


#: The Student t distribution function, as stdtr(nu, x).
stdtr = _link("stdtr", 2)
digamma = _link("psi", 1)


def student_quantile(nu: Array | float, p: Array | float) -> Array:
    """Student t quantiles for NumPy arrays. SciPy's `stdtrit` wrongly returns +inf in the farthest lower tail."""
    x = scipy.special.stdtrit(nu, p)
    if np.any(far := np.less(p, 1e-80)):
        with np.errstate(divide="ignore"):
            return np.where(far, -np.sqrt(nu * (1 / scipy.special.betaincinv(nu / 2, 0.5, 2 * p) - 1)), x)
    return x
