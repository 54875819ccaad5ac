"""The steps behind one ΔCoVaR, in the order in which they would be recomputed by hand."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..config.models import RiskSettings
from ..copulas import links
from ..copulas.path import GREATEST, LEAST, MEMORY, Path
from ..copulas.pits import Pits
from ..copulas.registry import get_dynamics, get_family
from ..measures.panel import base_state, stressed_state
from ..scenarios.state import State
from .margins import margin_steps
from .part import Part, mismatch_warning
from .replay import replay_copula

_MOVERS = 5
_LINKS = {
    links.IDENTITY: "f",
    links.EXP: "exp(f)",
    links.ONE_PLUS_EXP: "1 + exp(f)",
    links.TANH: "tanh(f / 2)",
    links.UPPER_TAIL: "1 / log2(2 - lambda), with lambda = 1 / (1 + exp(-f))",
    links.LOWER_TAIL: "-1 / log2(lambda), with lambda = 1 / (1 + exp(-f))",
}
_FED_BACK = {"patton_level": "the previous period's copula parameter (for BB7, the tail dependence lambda)"}


def explain(state: State) -> list[Part]:
    parts = [
        _heading(state),
        *_system(state),
        *margin_steps(state, state.model.system, "system_", "The system's margin"),
        *margin_steps(state, state.model.own, "", "The institution's margin"),
        _copula(state),
        *_levels(state),
    ]
    return parts + _change_and_uncertainty(state) if state.is_forecast else parts


def _heading(state: State) -> Part:
    kind = (
        f"the forecast, made from the data to {state.stored.calendar[-1]:%Y-%m-%d}"
        if state.is_forecast
        else "an in-sample estimate: it uses the returns before that period, with parameters fitted on the whole sample"
    )
    return Part(
        f"ΔCoVaR of {state.institution} for the period ending {state.date:%Y-%m-%d}: "
        f"{100 * state.row['delta_covar']:.2f}%",
        [f"This is {kind}.", "Returns are decimal log returns, and a loss is negative."],
    )


def _system(state: State) -> list[Part]:
    """The last period's returns, from prices and weights."""
    if state.period == 0:
        return []
    pair, system = state.model.pair, state.stored.settings["system"]
    date, tables = pd.Timestamp(pair.dates[state.period - 1]), state.stored.tables
    title = f"The last period, ending {date:%Y-%m-%d}"

    def on(table: str, column: str, day: pd.Timestamp) -> pd.Series:
        rows = tables.get(table, pd.DataFrame()).reindex(columns=["date", "institution", column])
        return rows[rows["date"] == day].set_index("institution")[column].astype(float)

    # After a gap, the previous price is older than the previous period.
    quotes = tables["prices"].reindex(columns=["date", "institution", "price"])
    previous = quotes[quotes["date"] < date].sort_values("date").groupby("institution")["price"].last()
    prices = {"previous_price": previous.astype(float), "price": on("prices", "price", date)}
    every = pd.DataFrame(prices | {"ret": on("returns", "ret", date)})
    own = every.reindex([state.institution]).iloc[0].dropna().to_dict()
    figures = own | {"system_ret": pair.system_ret[state.period - 1]}
    lines = ["ret = log(price / previous_price)"]
    if system["column"] is not None:
        return [
            Part(
                title,
                [*lines, f"system_ret is the log return of the series {system['column']}."],
                None,
                figures,
            )
        ]
    leave_out = system.get("leave_out", True)
    weight = on("membership", "weight", date).drop([state.institution] if leave_out else [], errors="ignore")
    members = every.reindex(weight.index).assign(weight=weight / weight.sum())
    simple = system["average"] == "simple"
    members["contribution"] = members["weight"] * (np.expm1(members["ret"]) if simple else members["ret"])
    members = members.sort_values("contribution", key=abs, ascending=False, kind="stable")
    movers = ", ".join(f"{name} ({np.expm1(ret):+.1%})" for name, ret in members["ret"].head(_MOVERS).items())
    how = "equally" if system["kind"] == "equal" else "by their market caps at the previous price"
    lines += [
        f"contribution = weight * {'(exp(ret) - 1)' if simple else 'ret'}",
        f"system_ret = {'log(1 + sum of contributions)' if simple else 'sum of contributions'}",
        f"The system is a portfolio of the {len(members)} {'other ' if leave_out else ''}members, weighted {how}.",
        f"Price changes of the largest movers, by contribution: {movers or 'none'}.",
    ]
    return [
        Part(title, lines, members.rename_axis("member").reset_index()),
        Part("The institution and its system in that period", figures=figures),
    ]


def _copula(state: State) -> Part:
    family, dynamics = get_family(state.row["family"]), get_dynamics(state.row["dynamics"])
    title = f"The copula: {family.name}/{dynamics.name}"
    stored = {name: float(value) for name, value in state.copula.params.items()}
    if not dynamics.starts:
        return Part(title, ["The copula is static: its parameters are the same in every period."], figures=stored)
    if state.period == 0:
        return Part(title, ["The recursion starts here, at the static estimate."], figures=stored)
    t, forcing = state.period, state.stored.settings["copula"]["forcing"]
    names = [name + link.suffix for link in family.links for name in ("omega", "b", "a")]
    params = {name: state.model.copula.params[name] for name in names + family.parameter_names[len(family.links) :]}
    history = state.stored.history("risk", state.institution, ["system_pit", "pit"]).loc[state.model.pair.dates[:-1]]
    pits = Pits.of(history["system_pit"], history["pit"], forcing)
    path = replay_copula(pits, family, dynamics, list(params.values()))

    scored = dynamics.name == "gas"
    seen = [s for s in range(max(t - (1 if scored else MEMORY), 0), t) if pits.observed[s]]
    table = pd.DataFrame({"date": history.index[seen], "u": pits.u[seen], "v": pits.v[seen]})
    lines = [
        "u and v are the probability integral transforms (PITs) of the system and the institution.",
        "Each is the CDF of that margin's innovations at e / sigma.",
        *mismatch_warning(path.params[:, t], list(stored.values())),
    ]
    if scored:
        lines.append(
            "forcing is the previous period's score (the derivative of the log density in f), or 0 without PITs."
        )
    else:
        plain = "|u - v|" if forcing == "distance" else "u v"
        shock = "the product of the family's own quantiles of u and v" if family.elliptical else plain
        lines.append(f"forcing is the mean shock over the last {MEMORY} periods, counting only those listed below.")
        lines.append(f"A shock is {shock}.")
        table["shock"] = path.shock[0, seen]
    figures = {name: params[name] for name in names}
    if not (seen or scored):
        return Part(
            title,
            [f"None of the last {MEMORY} periods has both returns, so the copula's parameters are unchanged."],
            None,
            figures | stored,
        )
    lines.append(f"feedback is {_FED_BACK.get(dynamics.name, 'the value of f in the previous period')}.")
    for j, (link, name) in enumerate(zip(family.links, family.parameter_names, strict=False)):
        s, fed = link.suffix, dynamics.feedback(link.code, _held(path, j, t - 1))[0]
        score = path.observed[t - 1] * path.density[1 + j, t - 1] * path.slope[j, t - 1]
        lines.append(f"f{s} = omega{s} + b{s} * feedback{s} + a{s} * forcing{s}; {name} = {_LINKS[link]}")
        figures |= {
            f"feedback{s}": fed if dynamics.name in _FED_BACK else path.factor[j, t - 1],
            f"forcing{s}": score if scored else table["shock"].mean(),
            f"f{s}": path.factor[j, t],
        }
        if _held(path, j, t) != path.factor[j, t]:
            lines.append(f"f{s} is past the family's bound, so {name} is held at that bound.")
    return Part(title, lines, table if seen else None, figures | stored)


def _held(path: Path, j: int, period: int) -> float:
    return float(np.clip(path.factor[j, period], path.anchors[j, LEAST], path.anchors[j, GREATEST]))


def _levels(state: State) -> list[Part]:
    risk, copula = RiskSettings(**state.stored.settings["risk"]), state.copula
    own, system = state.model.own.law, state.model.system.law
    given = "C(u, {0}) / {0}" if risk.condition == "le" else "h(u, {0})"
    base, bounds = given.format(0.5), {}
    if risk.base_state == "mean":
        base, bounds = "h(u, v_mean)", {"v_mean": own.cdf(0.0)}
    elif risk.base_state == "one_sigma":
        base = "(C(u, v_high) - C(u, v_low)) / (v_high - v_low)"
        bounds = {"v_low": own.cdf(-1.0), "v_high": own.cdf(1.0)}
    level, level_base = (
        float(s.quantile(risk.beta)) for s in (stressed_state(copula, risk), base_state(copula, own, risk))
    )
    lines = [
        "C is the copula's CDF, and h is its derivative in the second argument.",
        f"level is the u that solves {given.format('alpha')} = beta. It applies when the institution is in distress.",
        f"level_base solves {base} = beta. It applies in the base state ({risk.base_state.replace('_', '-')}).",
        "z is the quantile of the system's innovations at level, and z_base is the quantile at level_base.",
        "covar = system_mu + system_sigma * z",
        "covar_base = system_mu + system_sigma * z_base",
        "delta_covar = covar - covar_base",
    ]
    figures = {"alpha": risk.alpha, "beta": risk.beta, **bounds, "level": level, "level_base": level_base}
    figures |= {"z": system.ppf(level), "z_base": system.ppf(level_base)}
    figures |= {name: state.row[name] for name in ("covar", "covar_base", "delta_covar")}
    return [
        Part("The level: from the copula to CoVaR and ΔCoVaR", lines, None, figures),
        *_comparable(state, level, level_base),
    ]


def _comparable(state: State, level: float, level_base: float) -> list[Part]:
    if (common := state.stored.common_innovation) is None:
        return []
    fits = state.stored.tables["common_margin_fits"]
    model = fits.loc[fits["selected"], "model"].item()
    lines = [
        "Ranks are based on this measure. It uses the same two levels with the margin of the all-member portfolio.",
        f"That margin is {model}. Its parameters are in the table common_margin_fits.",
        "delta_covar_comparable = common_sigma * (z - z_base)",
    ]
    figures = {**common.params, "z": common.ppf(level), "z_base": common.ppf(level_base)}
    figures |= {name: state.row[name] for name in ("common_sigma", "delta_covar_comparable")}
    return [Part("The comparable ΔCoVaR", lines, None, figures)]


def _change_and_uncertainty(state: State) -> list[Part]:
    parts = []
    for row in state.stored.rows("moves", state.institution).to_dict("records"):
        names = ("previous", "change", "due_to_volatility", "due_to_dependence", "due_to_refit")
        figures = {name: row[name] for name in names if pd.notna(row[name])}
        notes = [] if state.stored.common_innovation is None else ["These figures are for the comparable ΔCoVaR."]
        notes += [f"Note: {row['note']}."] if pd.notna(row["note"]) else []
        parts.append(Part("Since the previous period: the change and its causes", notes, None, figures))
    for row in state.stored.rows("uncertainty", state.institution).dropna().to_dict("records"):
        lines = (
            "The nominal {level:.0%} interval for ΔCoVaR is {delta_covar_lower:.2%} to {delta_covar_upper:.2%}.",
            "The interval comes from a bootstrap, and takes the selected models as given.",
            "The rank is {risk_rank}, with an interval of {rank_lower} to {rank_upper}.",
            "Across copula families, the estimate ranges from {family_lower:.2%} to {family_upper:.2%}.",
        )
        parts.append(Part("How uncertain the estimate is", [line.format(**row) for line in lines]))
    return parts
