"""The model ranking (`backtest_league`), and the table of pairwise comparisons."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from .aligned import AlignedForecasts, align_models
from .comparison import (
    IDENTICAL,
    LEAST_DISTRESS,
    LEAST_PERIODS,
    Comparison,
    ForecastScores,
    compare,
    newey_west_lags,
    same,
)
from .model_forecasts import MAX_SEED, POOL, Floats, check_count
from .tables import COMPARISONS, LEAGUE
from .verdicts import LEVEL, NOT_TESTABLE

#: arch holds every draw's difference for every pair of models in memory.
_MOST_DRAWS = 20_000
#: A model has a rank if it has this share of the median model's forecasts.
RANKED_FROM = 0.9


def compare_forecasts(
    forecasts: pd.DataFrame, *, alpha: float = 0.05, beta: float = 0.05, draws: int = 9999, seed: int = 0
) -> pd.DataFrame:
    """Rank models by Fissler and Hoga's scores. Any two are compared on the rows that both forecast.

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
    pandas.DataFrame
        The table `backtest_league`, best first. The rows with institution `*` are pooled over all institutions.

    Raises
    ------
    CovarError
        If a column is missing or unreadable, a row occurs twice, the forecasts have the wrong sign or unit, or an
        argument is out of range.
    """
    simulation = check_count("draws", draws, 99, 1_000_000), check_count("seed", seed, 0, MAX_SEED)
    return league_table(align_models(forecasts, alpha, beta), *simulation)


def league_table(models: Sequence[AlignedForecasts], draws: int, seed: int) -> pd.DataFrame:
    # The bootstrap needs one sample, so it takes the one that most of the ranked models have.
    ranked = _ranked(models)
    alike = max(([other for other in ranked if other.matches(model)] for model in ranked), key=len, default=[])
    confidence = _confidence_set({model.name: model.scores for model in alike}, draws, seed)
    rows = [row | confidence.get(row["model"], {}) for row in _ranking_rows(POOL, models)]
    for name, *own in zip(models[0].forecasts.names, *(model.by_institution() for model in models), strict=True):
        rows += _ranking_rows(name, own)
    return LEAGUE.conform(pd.DataFrame(rows))


def compare_pairs(forecasts: pd.DataFrame, *, alpha: float = 0.05, beta: float = 0.05) -> pd.DataFrame:
    """Test every model against every other on the pooled scores of `compare_forecasts`.

    Returns the table `backtest_comparisons`. Its p-values are not adjusted for the number of pairs.
    """
    return pairs_table(align_models(forecasts, alpha, beta))


def pairs_table(models: Sequence[AlignedForecasts]) -> pd.DataFrame:
    rows = []
    for first, second in permutations(models, 2):
        own, other = first.shared(second)
        if own.size:
            var, covar = np.subtract(_means(own.scores), _means(other.scores))
            row = {"model": own.name, "against": other.name, "n": own.size}
            rows.append(
                row | {"var_difference": var, "covar_difference": covar} | compare(own.scores, other.scores)._asdict()
            )
    return COMPARISONS.conform(pd.DataFrame(rows))


def _means(forecasts: ForecastScores) -> tuple[float, float]:
    n, covar = len(forecasts.ret), forecasts.covar_scores
    return float(forecasts.var_scores.sum()) / n, math.nan if covar is None else float(covar.sum()) / n


def _groups(scores: Mapping[str, Floats]) -> list[list[str]]:
    """Models with the same scores in every period, in the order of their means."""
    groups: list[list[str]] = []
    for name, series in scores.items():
        if (group := next((g for g in groups if same(scores[g[0]], series)), None)) is None:
            groups.append([name])
        else:
            group.append(name)
    return sorted(groups, key=lambda group: scores[group[0]].sum())


def _var_groups(by_model: Mapping[str, ForecastScores]) -> list[list[str]]:
    return _groups({name: forecasts.var_scores for name, forecasts in by_model.items()})


def _covar_scores(by_model: Mapping[str, ForecastScores], names: Sequence[str]) -> dict[str, Floats]:
    return {name: scores for name in names if (scores := by_model[name].covar_scores) is not None}


def _ranked(models: Sequence[AlignedForecasts]) -> list[AlignedForecasts]:
    """The models with enough forecasts to be ranked, those with the most forecasts first."""
    by_size = sorted((model for model in models if model.size), key=lambda model: -model.size)
    return [
        model
        for model in by_size
        if model.shared(usual := by_size[len(by_size) // 2])[0].size >= RANKED_FROM * usual.size
    ]


def _order(first: AlignedForecasts, second: AlignedForecasts) -> int:
    """-1 if the first scores better on the rows that they share, 0 if both score the same, and else 1."""
    own, other = (model.scores for model in first.shared(second))
    for own_scores, other_scores in ((own.var_scores, other.var_scores), (own.covar_scores, other.covar_scores)):
        if own_scores is None or other_scores is None:
            return (own_scores is None) - (other_scores is None)
        if not same(other_scores, own_scores):
            return -1 if own_scores.sum() < other_scores.sum() else 1
    return 0


def _ties(models: Sequence[AlignedForecasts]) -> list[list[AlignedForecasts]]:
    """Groups of tied models, best first. Each model is inserted before the first model that it beats."""
    ties: list[list[AlignedForecasts]] = []
    for model in _ranked(models):
        orders = ((place, order) for place, tie in enumerate(ties) if (order := _order(model, tie[0])) <= 0)
        place, order = next(orders, (len(ties), 1))
        if order == 0:
            ties[place].append(model)
        else:
            ties.insert(place, [model])
    return ties


def _ranking_rows(institution: str, models: Sequence[AlignedForecasts]) -> Iterator[dict]:
    ties, fullest = _ties(models), max(models, key=lambda model: model.size)
    ranks = {model: 1 + sum(map(len, ties[:place])) for place, tie in enumerate(ties) for model in tie}
    for model in dict.fromkeys([*ranks, *models]):
        row = {"institution": institution, "model": model.name, "n": model.size, "left_out": model.size}
        if not model.size:
            yield row | {"verdict": NOT_TESTABLE, "note": "no forecast"}
            continue
        own, best = model.shared(ties[0][0])
        result = (
            compare(own.scores, best.scores) if own.size else Comparison(note="no forecast in common with the best")
        )
        leads = model is ties[0][0] or (ranks.get(model) == 1 and result.verdict == IDENTICAL)
        lacking = fullest.size - model.shared(fullest)[0].size
        notes = {
            result.note: not leads,
            "the only model": sum(other.size > 0 for other in models) == 1,
            "the best of the ranked models": leads and any(o.size and o not in ranks for o in models),
            f"lacks {lacking:,} of {fullest.size:,} forecasts": lacking > 0,
            "too few forecasts in common with the other models to be ranked": model not in ranks,
        }
        yield row | {
            "score_rank": ranks.get(model),
            "left_out": model.size - own.size,
            **dict(zip(("var_score", "covar_score"), _means(model.scores), strict=True)),
            "relative_var_score": _relative(own.scores, best.scores),
            "against": best.name,
            "test": result.test,
            "p_value": result.p_value,
            "verdict": "best" if leads else result.verdict,
            "note": "; ".join(note for note, applies in notes.items() if note and applies),
        }


def _relative(own: ForecastScores, best: ForecastScores) -> float:
    return float(own.var_scores.sum() / total) if (total := best.var_scores.sum()) > 0 else math.nan


def _confidence_set(by_model: Mapping[str, ForecastScores], draws: int, seed: int) -> dict[str, dict]:
    """Hansen, Lunde and Nason's set for VaR, then for CoVaR among the models that share a VaR."""
    if not by_model or len(next(iter(by_model.values())).var_scores) < LEAST_PERIODS:
        return {}
    var = _mcs_p_values(
        {name: forecasts.var_scores for name, forecasts in by_model.items()}, by_model, "var", draws, seed
    )
    covar: dict[str, float] = {}
    for group in _var_groups(by_model):
        first = by_model[group[0]]
        if len(np.unique(first.period[first.distress])) >= LEAST_DISTRESS:
            covar |= _mcs_p_values(_covar_scores(by_model, group), by_model, "covar", draws, seed)
    return {
        name: {
            "mcs_p_var": var.get(name, math.nan),
            "mcs_p_covar": covar.get(name, math.nan),
            "in_confidence_set": min(var.get(name, 1.0), covar.get(name, 1.0)) > LEVEL,
        }
        for name in by_model
    }


def _mcs_p_values(
    scores: Mapping[str, Floats], by_model: Mapping[str, ForecastScores], target: str, draws: int, seed: int
) -> dict[str, float]:
    """Each model's model confidence set p-value. Empty if all the models have the same scores."""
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
    # The bootstrap, like the sample variance, ignores crashes that the sample lacks. So a model
    # leaves the set only on evidence that a pairwise test, with its floor under the variance, also finds.
    leaders = [by_model[group[0]] for group in groups]
    if target == "var":
        leaders = [replace(forecasts, covar=None) for forecasts in leaders]
    p_values: dict[str, float] = {}
    for place, group in enumerate(groups):
        pairwise = [compare(leaders[place], rival).p_value for rival in leaders[:place]]
        floor = min((p for p in pairwise if not math.isnan(p)), default=1.0)
        p_values |= dict.fromkeys(group, max(float(procedure.pvalues["Pvalue"].loc[place]), floor))
    return p_values
