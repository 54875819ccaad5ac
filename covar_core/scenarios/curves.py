"""CoVaR against beta for each family: Karimalis and Nomikos's figure 8."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..config.models import CopulaSettings, RiskSettings
from ..copulas import conditional
from ..errors import FitError
from ..models.fitted import PairModel
from .state import State, under_family

BETAS: np.ndarray = np.concatenate([np.arange(10, 100, 10), np.arange(100, 801, 25)]) / 1000
#: A run stores curves only for this many top-ranked institutions, because each needs a fit of every family.
CURVES_SHOWN = 3
_USUAL = ("student", "clayton", "gumbel", "frank", "bb7")


def curves_in_period(model: PairModel, period: int, copula: CopulaSettings, risk: RiskSettings) -> pd.DataFrame:
    """Rows of `stress_curves`, for the study's families and the paper's. A family that does not converge gets NaN."""
    system, parts = model.pair.system_margin(model.system)[period], []
    for family in dict.fromkeys([model.copula.family, *copula.families, *_USUAL]):
        try:
            other = under_family(model, family, copula.forcing).path.in_period(period)
            levels = conditional.distress(other.family, other.values, risk.alpha, risk.condition).quantile(BETAS)
        except FitError:
            levels = np.full(BETAS.size, np.nan)
        parts.append(pd.DataFrame({"family": family, "beta": BETAS, "covar": system.returns(system.law.ppf(levels))}))
    return pd.concat(parts, ignore_index=True).assign(institution=model.pair.name, date=model.pair.dates[period])


def stress_curves(state: State) -> pd.DataFrame:
    """The curves of one institution in one period of a stored run."""
    settings = state.stored.settings
    return curves_in_period(
        state.model, state.period, CopulaSettings(**settings["copula"]), RiskSettings(**settings["risk"])
    )
