"""A design's regressions, as rows of the stored tables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.findings import Finding, Severity
from ...errors import FitError
from .design import CRISIS, KEYS, Design, column_names
from .within import WithinFit, fit_within

#: Driscoll-Kraay lags: one year.
BANDWIDTH = {"day": 252, "week": 52, "month": 12, "quarter": 4}
FEW_CLUSTERS = 30
#: With fewer years than this, a kernel of one year has little to average over.
FEW_YEARS = 5
PERSISTENT = 0.8


@dataclass(frozen=True)
class RegressionRows:
    regressions: list[dict[str, Any]]
    losses: list[dict[str, Any]]
    design: pd.DataFrame
    findings: list[Finding]


def regress(design: Design) -> RegressionRows:
    """Run the regression for each dependent variable. One that cannot be run gets a note and a finding."""
    columns = column_names(design.model, design.regressors.columns)
    institution, period = pd.factorize(design.rows["institution"])[0], design.rows["period"].to_numpy()
    regressions, losses, findings, samples = [], [], [], {}
    for dependent in design.dependents:
        key = {"model": design.model, "dependent": dependent, "horizon": design.horizon}
        used, lost = design.sample(dependent)
        samples[dependent] = used
        losses += [key | {"cause": cause, "n": count} for cause, count in lost.items()]
        sizes = {
            "n_institutions": len(np.unique(institution[used])),
            "n_periods": len(np.unique(period[used])),
        }
        shared = key | sizes | {"nobs": used.sum(), "horizon_unit": design.unit, "time_effects": design.time_effects}
        notes = list(design.notes.get(dependent, []))
        try:
            if not used.any():
                raise FitError(f"no row is left ({'; '.join(f'{c}: {n:,}' for c, n in lost.items())})")
            fit = fit_within(
                design.rows[dependent].to_numpy()[used],
                design.regressors[used],
                institution[used],
                period[used],
                bandwidth=BANDWIDTH[design.unit],
                time_effects=design.time_effects,
            )
        except FitError as error:
            terms: dict[str, dict[str, Any]] = {term: {"notes": []} for term in columns}
            severity: Severity = "info" if dependent in design.constant else "warning"
            findings.append(_finding(key, "regression_not_run", "not run", " ".join([f"{error}.", *notes]), severity))
            notes.insert(0, f"Not run: {error}.")
        else:
            terms = _terms(fit, list(columns))
            shared |= {"bandwidth": fit.bandwidth, "adj_r2": fit.adj_r2, "adj_r2_within": fit.adj_r2_within}
            notes += _cautions(fit, design.unit, **sizes)
            if fit.dropped:
                reasons = "; ".join(f"{term} is {why}" for term, why in fit.dropped.items())
                findings.append(_finding(key, "regressor_dropped", "dropped", f"{reasons}."))
        for term, row in terms.items():
            note = "\n".join(row.pop("notes") + notes)
            regressions.append(shared | row | {"term": term, "design_column": columns.get(term), "note": note})

    outcomes = {name: design.rows[name].where(used) for name, used in samples.items()}
    table = pd.concat([design.rows[KEYS].assign(**outcomes), design.regressors.rename(columns=columns)], axis=1)
    table = table[np.any(list(samples.values()), axis=0)].assign(model=design.model, horizon=design.horizon)
    return RegressionRows(regressions, losses, table, findings)


def _terms(fit: WithinFit, asked: list[str]) -> dict[str, dict[str, Any]]:
    """Each term's estimates and own notes, then each variable's total effect in a crisis."""
    unit = dict(zip(fit.terms, np.eye(len(fit.terms)), strict=True))
    rows = {}
    for term in asked:
        if term in fit.dropped:
            rows[term] = {"notes": [f"Dropped: {fit.dropped[term]}."]}
            continue
        rows[term] = _estimate(fit, unit[term]) | {"term_std_dev": fit.std_dev[fit.terms.index(term)]}
        if fit.autocorrelation[fit.terms.index(term)] > PERSISTENT:
            rows[term]["notes"].append(
                f"Autocorrelation above {PERSISTENT}: both standard errors overstate significance."
            )
    for term in fit.terms:
        if (product := f"{term}:{CRISIS}") in unit:
            total = rows[f"{product}_total"] = _estimate(fit, unit[term] + unit[product])
            total["term_std_dev"] = rows[term]["term_std_dev"]
            inherited = [note for note in rows[term]["notes"] + rows[product]["notes"] if note.startswith("Auto")]
            total["notes"] += inherited[:1]
    return rows


def _estimate(fit: WithinFit, weights: np.ndarray) -> dict[str, Any]:
    error, p_value = fit.clustered.test(weights, fit.coef)
    error_dk, p_value_dk = fit.driscoll_kraay.test(weights, fit.coef)
    notes, unrepaired = [], fit.clustered.unrepaired
    if not error:
        notes.append("The clustered variance is zero, so there is no p-value.")
    elif unrepaired is not None and weights @ unrepaired @ weights <= 0:
        notes.append("The clustered variance was negative before the repair, so use the Driscoll-Kraay error.")
    coef = weights @ fit.coef
    margin = max(fit.clustered.margin(error), fit.driscoll_kraay.margin(error_dk)) if error and error_dk else np.nan
    return {
        "coef": coef,
        "coef_lower": coef - margin,
        "coef_upper": coef + margin,
        "std_error": error,
        "p_value": p_value,
        "std_error_dk": error_dk,
        "p_value_dk": p_value_dk,
        "notes": notes,
    }


def _cautions(fit: WithinFit, unit: str, n_institutions: int, n_periods: int) -> list[str]:
    notes = []
    if fit.clustered.repaired:
        notes.append("The clustered covariance was repaired: its negative eigenvalues were set to zero.")
    counts = {"institutions": n_institutions, f"{unit}s": n_periods}
    if few := [f"{count} {name}" for name, count in counts.items() if count < FEW_CLUSTERS]:
        notes.append(f"Few clusters ({', '.join(few)}): the clustered errors may be too small.")
    if n_periods < FEW_YEARS * BANDWIDTH[unit]:
        notes.append(f"Under {FEW_YEARS} years of data: the Driscoll-Kraay errors may be too small.")
    return notes


def _finding(key: dict[str, Any], rule: str, action: str, message: str, severity: Severity = "warning") -> Finding:
    place = "the {model} regression of {dependent} at horizon {horizon}".format(**key)
    return Finding(table="regressions", rule=rule, severity=severity, action=action, message=f"{place}: {message}")
