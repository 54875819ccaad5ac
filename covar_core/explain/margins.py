"""How a margin's conditional mean and volatility in one period were computed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..margins.combined import CombinedFit
from ..margins.fit import GarchFit
from ..margins.fitted import MarginFit
from ..margins.history import REALISED, ReturnHistory
from ..margins.recursion import TERMS
from ..scenarios.state import State
from .part import Part, mismatch_warning

_DISTRIBUTIONS = {
    "student": "the Student t, scaled to variance 1",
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
    lines = [f"The innovations' distribution is {_DISTRIBUTIONS.get(fit.law.name, fit.law.name)}."]
    lines += mismatch_warning(np.array(fit.extend())[:, period], list(stored.values()))
    if isinstance(fit, GarchFit):
        step = _recursion(fit, history, period, dates, prefix)
        return [Part(f"{title}: {fit.model}", lines + step.lines, step.table, step.figures | stored)]
    assert isinstance(fit, CombinedFit)
    steps = [_recursion(part, history, period, dates, "") for part in fit.parts]
    table = pd.DataFrame(
        {"model": step.title, "mu": step.figures["mu"], "sigma": step.figures["sigma"]} for step in steps
    )
    lines += [
        f"{prefix}mu = the mean of mu over the models below",
        f"{prefix}sigma^2 = the mean of sigma^2 over the models below",
    ]
    return [
        *(replace(step, title=f"{title}, part {i}: {step.title}") for i, step in enumerate(steps, 1)),
        Part(f"{title}: {fit.model}", lines, table, fit.params | stored),
    ]


def _recursion(fit: GarchFit, history: ReturnHistory, period: int, dates: pd.DatetimeIndex, prefix: str) -> Part:
    orders, params, path, lines = fit.orders, dict(fit.params), _path(fit, history), []
    realised = REALISED[: fit.measures]
    memory = max(orders.p, orders.o, orders.q, bool(realised))
    shown = slice(max(period - max(*orders, memory), 0), period)
    lags = path.iloc[shown].assign(date=dates[shown]).iloc[::-1]
    lags = lags.assign(lag=range(1, len(lags) + 1))[["lag", "date", *path.columns]]
    if period < memory:
        lines.append("The recursion starts here: the variance is the sample mean of e2, the squared residual.")
    else:
        terms = [
            "".join(f" + {name}{j} * {term.format(j)}" for j in range(1, order + 1))
            for name, term, order in zip(TERMS, _TERMS, orders, strict=True)
        ]
        terms += [f" + {name} * {name.upper()}[1]" for name in realised]
        lines += [
            f"{prefix}mu = mean{''.join(terms[:2])}",
            f"{prefix}sigma^2 = omega{''.join(terms[2:])}",
            "[j] refers to the row for lag j. e = ret - mu, e2 = e^2, and e2_negative is e2 if e < 0, otherwise 0.",
        ]
        if realised:
            lines.append("RV (realised variance) is the sum of the period's squared daily returns.")
            lines.append("RS (realised semivariance) is the same sum over the negative daily returns only.")
        if "rs_system" in realised:
            lines.append("RS_SYSTEM is the RS of the institution's system.")
    if lags["ret"].isna().any():
        lines.append("A missing return is replaced by that row's mu, and e2 and e2_negative by their expected values.")
        if realised:
            lines.append("RV and RS in that row are weighted means of their earlier values.")
    results = {prefix + name: path[name].iloc[period] for name in ("mu", "sigma")}
    return Part(fit.model, lines, lags if len(lags) else None, {"mean": params.pop("mu"), **params} | results)


def _path(fit: GarchFit, history: ReturnHistory) -> pd.DataFrame:
    """ret, mu, sigma and the variance's terms in each period and the next; expected terms where ret is NaN."""
    history, (mu, sigma) = history.with_next_period(), fit.extend()
    e, expected = np.nan_to_num(history.ret - mu), np.isnan(history.ret) * sigma**2
    terms = {"e": e, "e2": e * e + expected, "e2_negative": np.minimum(e, 0) ** 2 + fit.left * expected}
    terms |= {name.upper(): history.realised[:, j] for j, name in enumerate(REALISED[: fit.measures])}
    return pd.DataFrame({"ret": history.ret, "mu": mu, "sigma": sigma, **terms})
