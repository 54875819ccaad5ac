"""Check that forecasts are lower-tail quantiles, with losses negative and in the unit of the returns."""

from __future__ import annotations

import numpy as np

from ..errors import DataError
from ..numerics.kernel import Array


def check_convention(model: str, name: str, quantile: Array, ret: Array, level_name: str, level: float) -> None:
    """Raise `DataError` for a wrong sign, tail or unit, which would otherwise look like a very bad model."""
    both = ~np.isnan(quantile + ret)
    quantile, ret = quantile[both], ret[both]
    if len(ret) == 0 or 0.25 < level <= 0.5:
        return
    where = f"forecasts: {name} of {model!r}"
    if level > 0.5:
        if np.mean(quantile < 0) > 0.9 and np.mean(ret <= quantile) < level / 2:
            raise DataError(f"{where} is in the lower tail, but {level_name} is {level:g}. Pass {1 - level:g}.")
        return
    if np.mean(quantile > 0) > 0.9 and np.mean(ret <= quantile) > 0.5:
        raise DataError(f"{where} is positive, as if it were a loss. Give it the return's sign: multiply by -1.")
    size, typical = float(np.median(np.abs(quantile))), float(np.mean(np.abs(ret)))
    if len(ret) >= 20 and typical > 0 and not 0.08 < size / typical < 50:
        raise DataError(
            f"{where} is typically {size:.3g} in size, but the returns are typically {typical:.3g}. Give both in one "
            "unit, not one in percent and one in decimals."
        )
