"""CoVaR against beta for each family: Karimalis and Nomikos's figure 8."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..copulas import conditional
from ..errors import FitError
from .state import Stored

BETAS: np.ndarray = np.concatenate([np.arange(10, 100, 10), np.arange(100, 801, 25)]) / 1000
_USUAL = ("student", "clayton", "gumbel", "frank", "bb7")


def stress_curves(
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    institution: str,
    date: dt.date | None = None,
) -> pd.DataFrame:
    """Columns date, family, beta and covar, for the study's families and the paper's, on one margin.

    A family that does not converge has empty values.
    """
    state, risk, parts = Stored.at(tables, settings, date).state(institution), settings["risk"], []
    for family in dict.fromkeys([state.copula.family.name, *settings["copula"]["families"], *_USUAL]):
        try:
            copula = state.under(family)[0]
            levels = conditional.distress(copula.family, copula.values, risk["alpha"], risk["condition"]).quantile(
                BETAS
            )
        except FitError:
            levels = np.full(BETAS.size, np.nan)
        covar = state.system.returns(state.system.law.ppf(levels))
        parts.append(pd.DataFrame({"date": state.stored.date, "family": family, "beta": BETAS, "covar": covar}))
    return pd.concat(parts, ignore_index=True)
