"""The `moves` table: why each forecast ΔCoVaR differs from the one made a period earlier."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..config.study import Study
from ..copulas.pits import Pits
from ..copulas.selection import select_copula
from ..data.panel import Panel
from ..data.prepare import build_panel
from ..data.quality.review import Review
from ..data.quality.rule import judge_plainly
from ..data.system import leave_one_out
from ..estimation.pair import Failure, Pair, Results, pairs_of
from ..estimation.run import FanOut, Tables, only
from ..margins.fit import model_name
from ..margins.selection import select_margin
from ..measures.panel import Margin
from .models import Models, in_period, standardised_delta

_MOST_NAMED = 5


@dataclass(frozen=True)
class Step:
    """The earlier forecast, and what one more period does to it at the parameters fitted then."""

    previous: float
    due_to_volatility: float
    due_to_dependence: float
    models: tuple[str, str, str]
    """The copula, the system's margin and the institution's."""


def step(earlier: Pair, ret: float, system_ret: float, study: Study) -> Step:
    """Estimate on `earlier`, exactly as a run would, and then run on through one more period's returns.

    ΔCoVaR is the system's volatility times a function of the copula. Each factor's change is valued at the
    mean of the other's two values, so neither comes first and nothing is left over.
    """
    own, system = (select_margin(returns, study.margin).chosen for returns in (earlier.ret, earlier.system_history))
    forcing = study.copula.forcing
    fit = select_copula(Pits.of(earlier.own_periods(system.pit), own.pit, forcing), study.copula).chosen
    u = earlier.system_margin(system).pit(np.append(earlier.system_ret, system_ret))
    v = Margin.of(own).pit(np.append(earlier.ret, ret))
    copulas, sigma = fit.run_on(Pits.of(u, v, forcing))[0], system.extend([system_ret])[1][-2:]
    delta = np.array([standardised_delta(in_period(copulas, t), own.law, system.law, study.risk) for t in (-2, -1)])
    return Step(
        float(sigma[0] * delta[0]),
        float((sigma[1] - sigma[0]) * delta.mean()),
        float((delta[1] - delta[0]) * sigma.mean()),
        (fit.model, system.model, own.model),
    )


def moves(panel: Panel, models: dict[str, Models], study: Study, tables: Tables, fan_out: FanOut) -> Results:
    origin = panel.returns.index[-2]
    earlier, system = _earlier_pairs(panel, study), _last_system_returns(panel, study)
    last, reads = panel.returns.iloc[-1], only(study, "margin", "copula", "risk")
    jobs = {name: (pair, float(last[name]), float(system[name]), reads) for name, pair in earlier.items()}
    steps = fan_out("moves", step, jobs)
    parts = ["previous", "due_to_volatility", "due_to_dependence"]
    done = {name: [getattr(s, part) for part in parts] for name, s in steps.items() if isinstance(s, Step)}
    before = pd.DataFrame(list(done.values()), pd.Index(list(done), dtype="str"), parts, dtype=float)
    before = before.assign(previous_rank=before["previous"].rank(method="min"), previous_origin=origin)

    table = tables["forecast"][["institution", "delta_covar"]].join(before, on="institution")
    table["change"] = table["delta_covar"] - table["previous"]
    table["due_to_refit"] = table["change"] - table["due_to_volatility"] - table["due_to_dependence"]
    members = _membership_note(panel)
    table["note"] = [_note(steps.get(name), models[name], members) or None for name in table["institution"]]
    return Results({"moves": table})


def _earlier_pairs(panel: Panel, study: Study) -> dict[str, Pair]:
    """Those that were live one period earlier, as the data checks would have left them then."""
    origin = panel.returns.index[-2]
    cut: dict[str, object] = {"end": origin.date(), "include": None, "exclude": []}
    then = study.model_copy(update={"data": study.data.model_copy(update=cut)})
    pairs = pairs_of(build_panel(panel.inputs, Review(then, judge_plainly)))
    return {name: pair for name, pair in pairs.items() if pair.live and pair.dates[-2] == origin}


def _last_system_returns(panel: Panel, study: Study) -> pd.Series:
    """Each system's last return with the members of the period before, so that a change counts as a refit."""
    if study.system.column is not None:
        return panel.system_returns.iloc[-1]
    weights = panel.weights.iloc[-2]
    if study.system.kind == "cap" and panel.caps is not None:
        weights = panel.caps.iloc[-2].where(weights.notna())
    values = leave_one_out(panel.returns.iloc[-1:], weights.to_numpy()[None], study.system.average)
    return pd.Series(values[0], panel.returns.columns)


def _membership_note(panel: Panel) -> list[str]:
    before, now = (panel.weights.iloc[row].notna() for row in (-2, -1))
    notes = []
    for verb, changed in (("joined", now & ~before), ("left", before & ~now)):
        if names := changed.index[changed].tolist():
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            notes.append(f"{', '.join(names[:_MOST_NAMED])}{more} {verb} the system")
    return notes


def _note(earlier: Step | Failure | None, now: Models, members: list[str]) -> str:
    if earlier is None:
        return "it had no forecast one period earlier"
    if isinstance(earlier, Failure):
        return f"the fit one period earlier failed: {earlier.reason}"
    names = (
        f"{now.family}/{now.dynamics}",
        *(model_name(m.orders, m.distribution) for m in (now.system, now.own)),
    )
    roles = "the copula", "the system's margin", "its margin"
    changes = [
        f"{role} changed from {old} to {new}"
        for role, old, new in zip(roles, earlier.models, names, strict=True)
        if old != new
    ]
    return "; ".join(changes + members)
