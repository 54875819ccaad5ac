"""How a margin came to its mean and volatility in one period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..margins.combined import CombinedFit
from ..margins.fit import GarchFit
from ..margins.fitted import MarginFit
from ..margins.history import REALISED, History
from ..margins.recursion import TERMS
from ..scenarios.state import State
from .part import Part, doubt

_LAWS = {
    "student": "Student's t, scaled to variance 1",
    "skewt": "Fernández and Steel's skewed t, scaled to mean 0 and variance 1",
}
_TERMS = ("(ret[{}] - mean)", "e[{}]", "e2[{}]", "e2_negative[{}]", "sigma[{}]^2")


def margin_steps(state: State, fit: MarginFit, prefix: str, title: str) -> list[Part]:
    """`prefix` is `system_` for the system's margin, and empty for the institution's."""
    pair = state.model.pair
    history, lead = (pair.system, pair.offset) if prefix else (pair.own, 0)
    period, calendar = lead + state.period, state.stored.calendar
    dates = calendar[calendar.get_loc(pair.dates[0]) - lead :]
    stored = {prefix + name: state.row[prefix + name] for name in ("mu", "sigma")}
    lines = [f"The innovations' distribution is {_LAWS.get(fit.law.name, fit.law.name)}."]
    lines += doubt(np.array(fit.extend())[:, period], list(stored.values()))
    if isinstance(fit, GarchFit):
        step = _recursion(fit, history, period, dates, prefix)
        return [Part(f"{title}: {fit.model}", lines + step.lines, step.table, step.figures | stored)]
    assert isinstance(fit, CombinedFit)
    steps = [_recursion(part, history, period, dates, "") for part in fit.parts]
    table = pd.DataFrame(
        {"model": step.title, "mu": step.figures["mu"], "sigma": step.figures["sigma"]} for step in steps
    )
    lines += [f"{prefix}mu = the mean of the rows' mu", f"{prefix}sigma^2 = the mean of the rows' sigma^2"]
    return [
        *(replace(step, title=f"{title}, part {i}: {step.title}") for i, step in enumerate(steps, 1)),
        Part(f"{title}: {fit.model}", lines, table, fit.params | stored),
    ]


def _recursion(fit: GarchFit, history: History, period: int, dates: pd.DatetimeIndex, prefix: str) -> Part:
    orders, params, path, lines = fit.orders, dict(fit.params), _path(fit, history), []
    realised = REALISED[: fit.measures]
    memory = max(orders.p, orders.o, orders.q, bool(realised))
    shown = slice(max(period - max(*orders, memory), 0), period)
    lags = path.iloc[shown].assign(date=dates[shown]).iloc[::-1]
    lags = lags.assign(lag=range(1, len(lags) + 1))[["lag", "date", *path.columns]]
    if period < memory:
        lines.append("The recursion starts here: the variance is the sample's mean of e2.")
    else:
        terms = [
            "".join(f" + {name}{j} * {term.format(j)}" for j in range(1, order + 1))
            for name, term, order in zip(TERMS, _TERMS, orders, strict=True)
        ]
        terms += [f" + {name} * {name.upper()}[1]" for name in realised]
        lines += [
            f"{prefix}mu = mean{''.join(terms[:2])}",
            f"{prefix}sigma^2 = omega{''.join(terms[2:])}",
            "[j] is the row of lag j. e = ret - mu, e2 is its square, and e2_negative is e2 if e < 0, or 0.",
        ]
        if realised:
            of_system = " RS_SYSTEM is its system's RS." if "rs_system" in realised else ""
            lines.append(f"RV is the sum of that period's squared daily moves, and RS that of the falls.{of_system}")
    if lags["ret"].isna().any():
        lines.append("A missing return counts as that row's mu, with the expected e2 and e2_negative.")
        lines += ["Its RV and RS are the weighted means of the earlier periods'."] * bool(realised)
    results = {prefix + name: path[name].iloc[period] for name in ("mu", "sigma")}
    return Part(fit.model, lines, lags if len(lags) else None, {"mean": params.pop("mu"), **params} | results)


def _path(fit: GarchFit, history: History) -> pd.DataFrame:
    """ret, mu, sigma and the variance's terms in each period and the next; expected terms where ret is NaN."""
    history, (mu, sigma) = history.with_next_period(), fit.extend()
    e, expected = np.nan_to_num(history.ret - mu), np.isnan(history.ret) * sigma**2
    terms = {"e": e, "e2": e * e + expected, "e2_negative": np.minimum(e, 0) ** 2 + fit.left * expected}
    terms |= {name.upper(): history.realised[:, j] for j, name in enumerate(REALISED[: fit.measures])}
    return pd.DataFrame({"ret": history.ret, "mu": mu, "sigma": sigma, **terms})
