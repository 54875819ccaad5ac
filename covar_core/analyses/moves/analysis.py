"""The `moves` table: why each comparable ΔCoVaR differs from the one made a period earlier."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...config.models import MarginSettings
from ...config.study import Study
from ...copulas.pits import Pits
from ...copulas.selection import select_copula
from ...data.panel import Panel
from ...data.realised import Realised
from ...data.system import systems_of
from ...engine.analysis import Analysis, Context
from ...engine.executor import Failure
from ...engine.results import Results
from ...engine.settings import only
from ...errors import listed
from ...innovations.law import Innovation
from ...margins.fitted import MarginFit
from ...margins.history import ReturnHistory
from ...margins.selection import select_margin
from ...measures.panel import Margin, standardised_delta
from ...models.fitted import PairModel
from ...models.pair import Pair, pairs_of
from ...numerics.kernel import Array
from ..risk.analysis import ANALYSIS as RISK
from .section import SECTIONS
from .tables import TABLES

_MOST_NAMED = 5
_ROLES = "the copula", "its margin", "the system's margin", "the common margin"


@dataclass(frozen=True)
class Volatility:
    """A system's margin as it was fitted earlier, with its forecast volatility then and after the later returns."""

    law: Innovation
    sigma: Array
    model: str

    @classmethod
    def of(cls, fit: MarginFit, later: ReturnHistory) -> Volatility:
        return cls(fit.law, fit.extend(later)[1][[-1 - later.size, -1]], fit.model)


@dataclass(frozen=True)
class Move:
    """The earlier forecast, and what the later returns do to it at the parameters fitted then."""

    previous: float
    due_to_volatility: float
    due_to_dependence: float
    models: tuple[str, ...]
    """The names of the earlier models, in the order of `_ROLES`."""


def run(ctx: Context) -> Results:
    panel, models = ctx.panel, ctx.result(RISK)
    # The period before, or the last before the markets closed.
    origin = panel.returns.iloc[:-1].last_valid_index()
    steps = _steps(ctx, origin)
    parts = ["previous", "due_to_volatility", "due_to_dependence"]
    done = {name: [getattr(s, part) for part in parts] for name, s in steps.items() if isinstance(s, Move)}
    before = pd.DataFrame(list(done.values()), pd.Index(list(done), dtype="str"), parts, dtype=float)
    before = before.assign(previous_rank=before["previous"].rank(method="min"), previous_origin=origin)

    table = ctx.table("forecast")[["institution", "delta_covar", "delta_covar_comparable"]].join(
        before, on="institution"
    )
    table["change"] = table["delta_covar_comparable"] - table["previous"]
    table["due_to_refit"] = table["change"] - table["due_to_volatility"] - table["due_to_dependence"]
    members = _membership_note(panel, origin)
    table["note"] = [
        _note(steps.get(name), model, models.common, members) or None for name, model in models.active.items()
    ]
    return Results({"moves": table})


def common_step(earlier: ReturnHistory, later: ReturnHistory, settings: MarginSettings) -> Volatility:
    return Volatility.of(select_margin(earlier, settings).chosen, later)


def step(
    earlier: Pair, later: ReturnHistory, system_later: ReturnHistory, study: Study, common: Volatility | None
) -> Move:
    """Estimate on `earlier` exactly as a run would, then filter the later returns at those parameters.

    The comparable ΔCoVaR is the common volatility times a function of the copula. Each factor's change is multiplied by
    the mean of the other factor's two values, so the split does not depend on their order and leaves no remainder.
    """
    own, system = (select_margin(returns, study.margin).chosen for returns in (earlier.own, earlier.system))
    forcing = study.copula.forcing
    fit = select_copula(Pits.of(earlier.own_periods(system.pit), own.pit, forcing), study.copula).chosen
    u, v = (
        Margin(margin.law, *margin.extend(after[:-1])).pit(np.append(before.ret, after.ret))
        for margin, before, after in ((system, earlier.system, system_later), (own, earlier.own, later))
    )
    copulas, margin = fit.filter(Pits.of(u[-v.size :], v, forcing))[0], common or Volatility.of(system, system_later)
    periods, sigma = (-1 - later.size, -1), margin.sigma
    delta = np.array([standardised_delta(copulas.in_period(t), own.law, margin.law, study.risk) for t in periods])
    return Move(
        float(sigma[0] * delta[0]),
        float((sigma[1] - sigma[0]) * delta.mean()),
        float((delta[1] - delta[0]) * sigma.mean()),
        (fit.model, own.model, system.model, *([common.model] if common else [])),
    )


def _steps(ctx: Context, origin: pd.Timestamp) -> dict[str, Move | Failure]:
    """The move of each institution that was active at `origin`, on the data as the quality gate saw it then."""
    panel, study, earlier = ctx.panel, ctx.study, ctx.other_panel(end=origin.date())
    pairs = {name: pair for name, pair in pairs_of(earlier).items() if pair.active and pair.dates[-2] == origin}
    held, later = _with_members_of(panel, origin, study), slice(panel.returns.index.get_loc(origin) + 1, None)
    common = None
    if pairs and (before := earlier.common_history) and (after := held.common_history):
        common = ctx.single("common move", common_step, before, after[later], study.margin)
        if isinstance(common, Failure):
            return dict.fromkeys(pairs, common)
    reads = only(study, "margin", "copula", "risk")
    jobs = {
        name: (pair, held.history(name)[later], held.system_history(name)[later], reads, common)
        for name, pair in pairs.items()
    }
    return ctx.map("moves", step, jobs)


def _with_members_of(panel: Panel, origin: pd.Timestamp, study: Study) -> Panel:
    """The panel as it would be if the system had kept its members after `origin`.

    The effect of a change of members thus goes into `due_to_refit`.
    """
    if study.system.column is not None:
        return panel
    weights, kept = panel.weights.copy(), panel.weights.loc[origin]
    if study.system.kind == "cap" and panel.caps is not None:
        kept = panel.caps.loc[origin].where(kept.notna())
    weights.loc[weights.index > origin] = kept.to_numpy()
    systems, of_all = systems_of(panel.returns, weights, study.system)
    return replace(
        panel,
        system_returns=systems,
        common_returns=None if study.system.is_shared else of_all,
        realised=panel.realised and Realised.of(panel.realised.days, weights, study.system),
    )


def _membership_note(panel: Panel, origin: pd.Timestamp) -> list[str]:
    before, now = panel.weights.loc[origin].notna(), panel.weights.iloc[-1].notna()
    notes = []
    for verb, changed in (("joined", now & ~before), ("left", before & ~now)):
        if names := changed.index[changed].tolist():
            notes.append(f"{listed(names, _MOST_NAMED)} {verb} the system")
    return notes


def _note(earlier: Move | Failure | None, now: PairModel, common: MarginFit | None, members: list[str]) -> str:
    if earlier is None:
        return "it had no forecast one period earlier"
    if isinstance(earlier, Failure):
        return f"the fit one period earlier failed: {earlier.reason}"
    names = (fit.model for fit in (now.copula, now.own, now.system, common) if fit)
    changes = [
        f"{role} changed from {old} to {new}"
        for role, old, new in zip(_ROLES, earlier.models, names, strict=False)
        if old != new
    ]
    return "; ".join(changes + members)


ANALYSIS = Analysis(
    name="moves",
    run=run,
    tables=TABLES,
    reads=("system", "margin", "copula", "risk"),
    needs=(RISK,),
    sections=SECTIONS,
    in_estimate=True,
)
