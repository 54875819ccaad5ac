"""Rebuild the fitted laws from a run's tables."""

from __future__ import annotations

import pandas as pd

from ..copulas.copula import Copula
from ..copulas.registry import get_family
from ..innovations.law import Innovation, get_distribution
from ..numerics.kernel import floats


def stored_copulas(rows: pd.DataFrame) -> Copula:
    """The copula of each of one institution's rows of `risk` or `forecast`. A constant is a single number."""
    family = get_family(rows["family"].iloc[0])
    columns = [floats(rows[f"param_{name}"]) for name in family.parameter_names]
    return Copula(family, tuple(float(values[0]) if (values == values[0]).all() else values for values in columns))


def stored_law(margin_fits: pd.DataFrame, institution: str, role: str) -> Innovation:
    """The selected law of an institution's own innovations (role `institution`) or of its system's."""
    wanted = (margin_fits["institution"] == institution) & (margin_fits["role"] == role) & margin_fits["selected"]
    return _law(margin_fits[wanted].iloc[0])


def stored_common_law(common_margin_fits: pd.DataFrame) -> Innovation:
    """The same for the portfolio of all members."""
    return _law(common_margin_fits[common_margin_fits["selected"]].iloc[0])


def _law(row: pd.Series) -> Innovation:
    parameters = get_distribution(row["distribution"]).parameters
    return Innovation(row["distribution"], tuple(float(row[f"param_{p.name}"]) for p in parameters))
