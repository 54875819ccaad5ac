"""Did a ranking, frozen at its origin, put the institutions in the order of their later falls?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendar import PER_QUARTER
from ...data.panel import Panel
from ..indicators.system import crises
from .intervals import one_correlation, ratio_of_sums

RIVALS = ("own_volatility", "size", "market_leverage", "last_year_fall")
FEWEST_RANKED = 5
_WORST = 0.05
#: By measure, a row for each period and a column for each institution. The riskiest is the largest.
Rankings = Mapping[str, pd.DataFrame]


def worst_periods(panel: Panel) -> pd.DataFrame:
    """The institutions' falls in the system's worst periods, by the period before each."""
    system = panel.whole_system
    falls = -np.expm1(panel.returns.where(panel.periods == 1))
    return falls.shift(-1)[(system <= system.quantile(_WORST)).shift(-1, fill_value=False)]


def crisis_falls(panel: Panel) -> tuple[pd.DataFrame, list[str]]:
    """The falls from a quarter before each crisis to its end, by that origin; and the crises' names.

    An institution whose prices end stays in, at its last price.
    """
    dates, prices, lead = panel.returns.index, panel.prices.ffill(), PER_QUARTER[panel.frequency]
    scored = [
        (dates[first - lead], each) for each in crises(panel) if (first := dates.searchsorted(each.start)) >= lead
    ]
    origins = pd.DatetimeIndex([origin for origin, _ in scored])
    ends = prices.loc[[crisis.end for _, crisis in scored]].set_axis(origins)
    return 1 - ends / prices.loc[origins].to_numpy(), [crisis.name for _, crisis in scored]


def score_rankings(question: str, rankings: Rankings, falls: pd.DataFrame, episodes: Any) -> Iterator[dict[str, Any]]:
    """`falls` has a row for each outcome, by its origin, and `episodes` says which of them belong together."""
    origins, labels, falls = falls.index, pd.Series(episodes), falls.reset_index(drop=True)
    frozen = {name: values.loc[origins].reset_index(drop=True) for name, values in rankings.items()}
    scored = {name: own for name, values in frozen.items() if len(own := _correlations(values, falls))}
    rivals = [name for name in RIVALS if name in scored]
    best = max(rivals, key=lambda name: scored[name]["score"].mean(), default=None)
    for name, own in scored.items():
        about = {"question": question, "measure": name, "is_rival": name in RIVALS}
        # A few scores may agree by chance, more closely than a rank correlation's own error allows.
        noise = np.sqrt(((1 - own["score"] ** 2) ** 2 / (own["size"] - 1)).sum()) / len(own)
        score = ratio_of_sums(own["score"], 1.0, labels[own.index], noise).within(1)
        if question == "crisis":
            for row, value, size in own.itertuples():
                single = one_correlation(value, size)
                yield about | {"episode": labels[row], "n": size, "since": origins[row]} | single.as_score()
            score = single if len(own) == 1 else score
        summary = about | {"episode": "*", "n": len(own), "since": origins[own.index[0]]} | score.as_score()
        if best is not None and name not in RIVALS:
            shared = falls.where(frozen[name].notna() & frozen[best].notna())
            gains = (_correlations(frozen[name], shared) - _correlations(frozen[best], shared))["score"].dropna()
            summary |= ratio_of_sums(gains, 1.0, labels[gains.index]).within(2).as_gain(best) if len(gains) else {}
        yield summary


def _correlations(values: pd.DataFrame, falls: pd.DataFrame) -> pd.DataFrame:
    """Spearman's correlation in each row where enough institutions have both values and neither is all ties."""
    both = values.notna() & falls.notna()
    size = both.sum(axis=1)
    # Centred ranks are multiples of a half, so these sums are exact in any order.
    x, y = (each.where(both).rank(axis=1).sub((size + 1) / 2, axis=0) for each in (values, falls))
    score = (x * y).sum(axis=1) / np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1))
    return pd.DataFrame({"score": score, "size": size})[size >= FEWEST_RANKED].dropna()
