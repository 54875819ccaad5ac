"""Move a copula to another Kendall's tau, keeping its family and the shape of its tails."""

from __future__ import annotations

from ..errors import SettingsError
from ..numerics.parameters import Parameter
from . import links
from .copula import Copula

#: A step large enough to move any link from any value to the end of its range.
_MAX_STEP = 80.0


def along_link(parameter: Parameter, link: links.Link, value: float, step: float) -> float:
    """`value` moved by `step` on its link's scale, within the bounds of a fit."""
    least, greatest = parameter.bounds
    factor = link.inverse(min(max(value, least), greatest)) + step * link.scale
    return links.parameter(link.code, min(max(factor, link.inverse(least)), link.inverse(greatest)))[0]


def strengthened(copula: Copula, step: float) -> Copula:
    family, values = copula.family, copula.values
    if family.strengthen:
        return Copula(family, family.strengthen(step, *values))
    if not family.links:
        if len(values) != 1:
            raise SettingsError(
                f"{family.name} does not define how its parameters change with Kendall's tau, so tau cannot be "
                "shifted. Choose another family."
            )
        # Interpolate between the value and a bound. `with_tau` needs only that tau is monotone along the way.
        end = family.parameters[0].bounds[step > 0]
        return Copula(family, (values[0] + (end - values[0]) * abs(step) / _MAX_STEP,))
    moved = [along_link(*part, step) for part in zip(family.parameters, family.links, values, strict=False)]
    return Copula(family, (*moved, *values[len(moved) :]))


def with_tau(copula: Copula, tau: float) -> Copula:
    from scipy.optimize import brentq

    def tau_at(step: float) -> float:
        return float(strengthened(copula, step).kendall_tau)

    least, greatest = sorted([tau_at(-_MAX_STEP), tau_at(_MAX_STEP)])
    if not least <= tau <= greatest:
        raise SettingsError(
            f"{copula.family.name} can have a Kendall's tau from {least:.2f} to {greatest:.2f}, not {tau:.2f}. Use a "
            "smaller shift, or another family."
        )
    return strengthened(copula, brentq(lambda step: tau_at(step) - tau, -_MAX_STEP, _MAX_STEP, xtol=1e-10))
