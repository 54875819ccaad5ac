"""Choose nu, k, l and w by their out-of-sample log score.

In sample, no shrinkage always fits best. So every candidate forecasts every period, and each refit takes the one with
the highest log score over the periods of its window. The two benchmarks are tuned in the same way.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from ...copulas.joint import log_density
from ...copulas.pits import CLIP
from ...data.quality.rules import MIN_RETURNS
from ...numerics.kernel import Array, floats
from ...numerics.special import student_quantile
from .dependence import Dependence, Tuning
from .members import Span
from .refit import JointRefit

NUS = (4.0, 6.0, 9.0, 13.0, 20.0, 40.0)
_SHRINKAGES = (0.1, 0.3, 0.5, 0.8)
_DECAYS = (0.9, 0.96, 0.98, 0.99)
_RECENT_WEIGHTS = (0.2, 0.4, 0.6, 0.8)
#: A long window of constant correlations needs next to no shrinkage, and is biased by any.
_CONSTANT = [(k, _DECAYS[-1], 0.0) for k in (0.01, *_SHRINKAGES)]
_MATRICES = _CONSTANT + list(product(_SHRINKAGES, _DECAYS, _RECENT_WEIGHTS))
#: In the order of the columns of the model's scores.
CANDIDATES = [Tuning(nu, *matrix) for matrix in _MATRICES for nu in NUS]
#: Each matrix as a sum of C, F and corr(D) at each decay.
_PARTS = floats(
    [[(1 - w) * (1 - k), (1 - w) * k, *(w * (other == decay) for other in _DECAYS)] for k, decay, w in _MATRICES]
)
#: A refit with no earlier forecasts to score holds out this many periods of its window.
HELD_OUT = MIN_RETURNS // 2
#: With about as many members as periods, the sample correlation has no inverse.
_SINGULAR = 1e-8

#: By column of `system_risk`, a row for each period and a column for each candidate; NaN where there is no score.
Scores = dict[str, Array]


def score_candidates(refit: JointRefit, is_first: bool) -> Scores:
    """Every candidate's log score in the periods that the refit forecasts and, if `is_first`, the held-out periods."""
    dependence = refit.dependence()
    scores = _scores(dependence, refit.active)
    if not is_first:
        return scores
    earlier = replace(dependence, pits=dependence.pits[: dependence.fitted], fitted=dependence.fitted - HELD_OUT)
    if (known := ~np.isnan(earlier.pits[: earlier.fitted])).any(axis=0).all():
        held_out = _scores(earlier, np.tile(known.sum(axis=0) >= HELD_OUT // 2, (HELD_OUT, 1)))
        return {model: np.vstack([held_out[model], scores[model]]) for model in scores}
    return scores


def choose(scores: Mapping[Span, Scores], periods: int) -> dict[Span, tuple[Tuning, dict[str, Array]]]:
    """Each refit's tuning, and the log scores of the model and its benchmarks in the periods that it forecasts."""
    chosen: dict[Span, tuple[Tuning, dict[str, Array]]] = {}
    history: Scores = {}
    for span, own in scores.items():
        best, forecasts = {}, {}
        for model, values in own.items():
            past = history.setdefault(model, np.full((periods + 1, values.shape[1]), np.nan))
            past[span.end - len(values) : span.end] = values
            best[model] = int(np.nansum(past[span.start : span.origin], axis=0).argmax())
            forecasts[model] = past[span.origin : span.end, best[model]].copy()
        chosen[span] = CANDIDATES[best["log_score"]], forecasts
    return chosen


def _scores(dependence: Dependence, active: np.ndarray) -> Scores:
    pits = np.clip(dependence.pits[dependence.fitted :], CLIP, 1 - CLIP)
    sources = {"log_score_dcc": None} | ({"log_score": dependence.daily} if dependence.daily else {})
    paths = {model: dependence.recent(_DECAYS, daily) for model, daily in sources.items()}
    scores = {model: np.full((len(pits), len(CANDIDATES)), np.nan) for model in sources}
    static = np.full((len(pits), len(NUS)), np.nan)
    invertible = np.linalg.eigvalsh(dependence.sample)[0] > _SINGULAR
    for row, u in enumerate(pits):
        recent = {model: next(path) for model, path in paths.items()}
        if (seen := np.flatnonzero(active[row] & ~np.isnan(u))).size < 2:
            continue
        x = student_quantile(floats(NUS)[:, None], u[seen])
        for model, matrices in recent.items():
            parts = np.array([dependence.sample, dependence.factor, *matrices])[:, seen[:, None], seen]
            scores[model][row] = _log_densities(x, parts, _PARTS)
        if invertible:
            static[row] = _log_densities(x, dependence.sample[None, seen[:, None], seen], np.ones((1, 1)))
    return {"log_score": scores["log_score_dcc"], **scores, "log_score_static": static}


def _log_densities(x: Array, parts: Array, mixes: Array) -> Array:
    """For each mix of the matrices in `parts`, and each nu with its row of `x`.

    The Cholesky factor of [[R, x'], [x, a huge diagonal]] holds that of R, and below it each x solved by that. So one
    call serves the whole stack.
    """
    size = x.shape[1]
    bordered = np.tile(1e30 * np.eye(size + len(x)), (len(parts), 1, 1))
    bordered[:, :size, :size], bordered[:, size:, :size] = parts, x
    roots = np.linalg.cholesky(np.tensordot(mixes, bordered, 1))  # It reads the lower triangle only.
    log_determinant = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)[:, :size]).sum(axis=1)
    distance = np.square(roots[:, size:, :size]).sum(axis=2)
    return np.column_stack([log_density(x[i], nu, distance[:, i], log_determinant) for i, nu in enumerate(NUS)]).ravel()
