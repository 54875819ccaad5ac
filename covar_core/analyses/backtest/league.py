"""The league table of models, and the table of their pairwise comparisons."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numerics.parameters import check_level
from .comparison import IDENTICAL, LEAST_DISTRESS, LEAST_PERIODS, Record, compare, newey_west_lags, same
from .model_forecasts import MAX_SEED, POOL, Floats, Ints, ModelForecasts, check_count, read_models
from .tables import COMPARISONS, LEAGUE
from .verdicts import LEVEL, NOT_TESTABLE

#: arch holds every draw's difference for every pair of models in memory.
_MOST_DRAWS = 20_000


def compare_forecasts(
    forecasts: pd.DataFrame, *, alpha: float = 0.05, beta: float = 0.05, draws: int = 9999, seed: int = 0
) -> pd.DataFrame:
    """Rank models by Fissler and Hoga's scores, on the rows that all of them forecast.

    With `I = 1[ret <= VaR]` and `J = 1[system_ret <= covar]`, the scores are `(alpha - I)(ret - VaR)`, then
    `I (beta - J)(system_ret - covar)`, in that order. Lower is better. CoVaR cannot be scored on its own, so
    the second decides only between models with the same VaR.

    Parameters
    ----------
    forecasts
        As for `backtest`, with a `model` column.
    alpha, beta
        The levels that `value_at_risk` and `covar` were made for.
    draws, seed
        For the bootstrap behind the model confidence set, which takes at most 20,000 draws.

    Returns
    -------
    The table `backtest_league`, best first. Institution `*` is the pool.
    """
    simulation = check_count("draws", draws, 99, 1_000_000), check_count("seed", seed, 0, MAX_SEED)
    aligned = AlignedForecasts.read(forecasts, alpha, beta)
    return league_table(aligned, aligned.records(slice(None)), *simulation)


def league_table(aligned: AlignedForecasts, pool: Mapping[str, Record], draws: int, seed: int) -> pd.DataFrame:
    confidence = _confidence_set(pool, draws, seed)
    rows = [row | confidence.get(row["model"], {}) for row in _standings(aligned, POOL, pool, slice(None))]
    names = aligned.models[0].names
    edges = np.searchsorted(aligned.institution, np.arange(len(names) + 1))
    for place, name in enumerate(names):
        rows += _standings(aligned, name, aligned.records(slice(*edges[place : place + 2])), slice(place, place + 1))
    return LEAGUE.conform(pd.DataFrame(rows))


def compare_pairs(forecasts: pd.DataFrame, *, alpha: float = 0.05, beta: float = 0.05) -> pd.DataFrame:
    """Test every model against every other on the pooled scores of `compare_forecasts`.

    Returns the table `backtest_comparisons`. Its p-values are not adjusted for the number of pairs.
    """
    return pairs_table(AlignedForecasts.read(forecasts, alpha, beta).records(slice(None)))


def pairs_table(records: Mapping[str, Record]) -> pd.DataFrame:
    means = {name: _means(record) for name, record in records.items()}
    rows = [
        {
            "model": name,
            "against": other,
            "n": len(records[name].ret),
            "var_difference": means[name][0] - means[other][0],
            "covar_difference": means[name][1] - means[other][1],
            **compare(records[name], records[other])._asdict(),
        }
        for name, other in permutations(records, 2)
    ]
    return COMPARISONS.conform(pd.DataFrame(rows))


@dataclass(frozen=True)
class AlignedForecasts:
    """The competing models, and the rows that they have in common, by institution and date."""

    alpha: float
    beta: float
    models: list[ModelForecasts]
    institution: Ints
    date: Ints
    rows: dict[str, Ints]
    """Where those rows are in each model's forecasts. A model without any forecast is absent."""
    available: dict[str, Ints]
    """Each model's number of forecasts per institution."""

    @classmethod
    def read(cls, forecasts: pd.DataFrame, alpha: float, beta: float) -> AlignedForecasts:
        alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
        models = read_models(forecasts, alpha=alpha, beta=beta)
        dates, institutions = max(int(forecasts.date.max()) for forecasts in models) + 1, len(models[0].names)
        usable = {p.model: np.flatnonzero(p.has_covar if p.tests_covar else p.has_var) for p in models}
        keys = {p.model: (p.institution * dates + p.date)[usable[p.model]] for p in models}
        entered = {name: key for name, key in keys.items() if len(key)}
        distinct, counts = np.unique(np.concatenate(list(keys.values())), return_counts=True)
        common = distinct[counts == len(entered)]
        rows = {name: usable[name][np.searchsorted(key, common)] for name, key in entered.items()}
        available = {name: np.bincount(key // dates, minlength=institutions) for name, key in keys.items()}
        aligned = cls(alpha, beta, models, common // dates, common % dates, rows, available)
        aligned._check_same_returns()
        return aligned

    def _check_same_returns(self) -> None:
        entered = [forecasts for forecasts in self.models if forecasts.model in self.rows]
        for column, models in (("ret", entered), ("system_ret", [p for p in entered if p.tests_covar])):
            values = [getattr(forecasts, column)[self.rows[forecasts.model]] for forecasts in models]
            for forecasts, own in zip(models, values, strict=True):
                # The tolerance lets through returns that were rounded on their way through a file.
                if len(own) and (apart := np.abs(own - values[0]) > 0.01 * np.abs(values[0]).mean()).any():
                    raise DataError(
                        f"forecasts: {models[0].model!r} and {forecasts.model!r} differ in {column} in "
                        f"{apart.sum()} rows, first for {forecasts.names[self.institution[apart.argmax()]]!r}. "
                        "Scores compare only on the same returns: check that both date each row by the "
                        "period that is forecast."
                    )

    def records(self, span: slice) -> dict[str, Record]:
        dates, period = np.unique(self.date[span], return_inverse=True)
        records = {}
        for forecasts in self.models:
            if len(dates) and forecasts.model in self.rows:
                rows = self.rows[forecasts.model][span]
                covar = forecasts.covar[rows] if forecasts.tests_covar else None
                columns = forecasts.ret[rows], forecasts.value_at_risk[rows], forecasts.system_ret[rows], covar
                records[forecasts.model] = Record(self.alpha, self.beta, period, *columns)
        return records


def _means(record: Record) -> tuple[float, float]:
    n, covar = len(record.ret), record.covar_scores
    return float(record.var_scores.sum()) / n, math.nan if covar is None else float(covar.sum()) / n


def _groups(scores: Mapping[str, Floats]) -> list[list[str]]:
    """Models with the same scores in every period, in the order of their means."""
    groups: list[list[str]] = []
    for name, series in scores.items():
        if (group := next((g for g in groups if same(scores[g[0]], series)), None)) is None:
            groups.append([name])
        else:
            group.append(name)
    return sorted(groups, key=lambda group: scores[group[0]].sum())


def _var_groups(records: Mapping[str, Record]) -> list[list[str]]:
    return _groups({name: record.var_scores for name, record in records.items()})


def _covar_scores(records: Mapping[str, Record], names: Sequence[str]) -> dict[str, Floats]:
    return {name: scores for name in names if (scores := records[name].covar_scores) is not None}


def _standings(
    aligned: AlignedForecasts, institution: str, records: Mapping[str, Record], members: slice
) -> Iterator[dict]:
    ties: list[list[str]] = []
    for group in _var_groups(records):
        scored = _covar_scores(records, group)
        ties += [tie for tie in (*_groups(scored), [name for name in group if name not in scored]) if tie]
    rank = 1
    for tie in ties:
        for name in tie:
            record, best = records[name], ties[0][0]
            result = compare(record, records[best])
            leads = name == best or (rank == 1 and result.verdict == IDENTICAL)
            yield {
                "institution": institution,
                "model": name,
                "score_rank": rank,
                "n": len(record.ret),
                "left_out": int(aligned.available[name][members].sum()) - len(record.ret),
                **dict(zip(("var_score", "covar_score"), _means(record), strict=True)),
                "against": best,
                "test": result.test,
                "p_value": result.p_value,
                "verdict": "best" if leads else result.verdict,
                "note": ("the only model" if len(records) == 1 else "") if leads else result.note,
            }
        rank += len(tie)
    for name, counts in aligned.available.items():
        if name not in records:
            own = int(counts[members].sum())
            note = "no forecast in common with all other models" if own else "no forecast"
            yield {"institution": institution, "model": name, "n": 0, "left_out": own} | {
                "verdict": NOT_TESTABLE,
                "note": note,
            }


def _confidence_set(records: Mapping[str, Record], draws: int, seed: int) -> dict[str, dict]:
    """Hansen, Lunde and Nason's set for VaR, then for CoVaR among the models that share a VaR."""
    if not records or len(next(iter(records.values())).var_scores) < LEAST_PERIODS:
        return {}
    var = _survival({name: record.var_scores for name, record in records.items()}, records, "var", draws, seed)
    covar: dict[str, float] = {}
    for group in _var_groups(records):
        first = records[group[0]]
        if len(np.unique(first.period[first.distress])) >= LEAST_DISTRESS:
            covar |= _survival(_covar_scores(records, group), records, "covar", draws, seed)
    return {
        name: {
            "mcs_p_var": var.get(name, math.nan),
            "mcs_p_covar": covar.get(name, math.nan),
            "in_confidence_set": min(var.get(name, 1.0), covar.get(name, 1.0)) > LEVEL,
        }
        for name in records
    }


def _survival(
    scores: Mapping[str, Floats], records: Mapping[str, Record], target: str, draws: int, seed: int
) -> dict[str, float]:
    """Each model's p-value for belonging to the confidence set; none if there is no rival."""
    groups = _groups(scores)
    if len(groups) < 2:
        return {}
    from arch.bootstrap import MCS

    losses = np.column_stack([scores[group[0]] for group in groups])
    procedure = MCS(
        losses,
        LEVEL,
        reps=min(draws, _MOST_DRAWS),
        block_size=newey_west_lags(len(losses)),
        method="r",
        seed=seed,
    )
    procedure.compute()
    # The bootstrap, like the sample variance, knows nothing of crashes that the sample lacks. So a model
    # leaves the set only on evidence that a pairwise test, with its floor under the variance, also finds.
    leaders = [records[group[0]] for group in groups]
    if target == "var":
        leaders = [replace(record, covar=None) for record in leaders]
    p_values: dict[str, float] = {}
    for place, group in enumerate(groups):
        pairwise = [compare(leaders[place], rival).p_value for rival in leaders[:place]]
        floor = min((p for p in pairwise if not math.isnan(p)), default=1.0)
        p_values |= dict.fromkeys(group, max(float(procedure.pvalues["Pvalue"].loc[place]), floor))
    return p_values
