"""Maximum likelihood within bounds, by a quasi-Newton search that runs inside compiled code.

The caller runs the loop, so the same search serves any kernel, and Python too::

    search = begin(starts, lower, upper)
    while running(search):
        loglik = ...  # at search.x; fills scores, a row per parameter and a column per observation
        advance(search, loglik, scores, jacobian)

A *climb* is a local search from one starting point. The search makes a rough climb from each start, and then refines
the best local maximum to full precision. Far from a maximum, the curvature is the outer product of the scores (BHHH),
which makes the search independent of the parameters' scales. Near a maximum, damped BFGS updates take over. Each step
maximises the quadratic model within the bounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .kernel import Array, kernel
from .rows import dot, fill, total

#: A climb ends when the quadratic model predicts a smaller gain in log-likelihood than this. `TOLERANCE` applies to the
#: final climb, and `_ROUGH` to the others.
TOLERANCE = 1e-9
_ROUGH = 3e-4
#: A climb that stalls, or moves slowly along a ridge, has converged if it gains less than `_MIN_GAIN` in `_PATIENCE`
#: evaluations. So small a gain does not affect a comparison of models.
_MIN_GAIN, _PATIENCE = 1e-3, 40
#: After a step that gains more than this, the old curvature is discarded and BHHH is computed again.
_FAR = 0.03
_MAX_EVALUATIONS, _MAX_ROUGH_EVALUATIONS = 1500, 80
#: Rough climbs that end within `_SAME_OPTIMUM` in log-likelihood have found the same local maximum. A local maximum
#: more than `_FAR_BELOW` under the best is dropped.
_SAME_OPTIMUM, _FAR_BELOW = 0.01, 10.0

_RUNNING, _CONVERGED, _FAILED = 0.0, 1.0, 2.0
(
    _STATUS, _TOLERANCE, _EVALUATIONS, _START,  # of the whole search
    _LOGLIK, _COUNT, _STEP, _SLOPE, _RESET_LOGLIK, _CHECKED_LOGLIK,  # of the current climb
) = range(10)  # fmt: skip

#: The best x, its log-likelihood, whether it converged, the number of evaluations, and a row for each local optimum.
Optimum = tuple[Array, float, bool, int, Array]


class Search(NamedTuple):
    x: Array
    """Where to evaluate next."""
    best: Array
    """The current climb's highest point; in the end, the result."""
    ends: Array
    heights: Array
    """Where the climb from each start ended, and the log-likelihood there."""
    gradient: Array
    curvature: Array
    direction: Array
    starts: Array
    lower: Array
    upper: Array
    state: Array
    scratch: Array


@kernel(allocates=True)
def begin(starts: Array, lower: Array, upper: Array, tolerance: float = TOLERANCE) -> Search:
    """Start a search. `starts` has a row for each starting point."""
    room, curvature, state = np.zeros((4, lower.size)), np.zeros((lower.size, lower.size)), np.zeros(10)
    ends, heights = np.zeros((len(starts), lower.size)), np.zeros(len(starts))
    search = Search(
        room[0],
        room[1],
        ends,
        heights,
        room[2],
        curvature,
        room[3],
        starts,
        lower,
        upper,
        state,
        np.zeros((4 + lower.size, lower.size)),
    )
    state[_TOLERANCE], state[_START] = tolerance, 1 if len(starts) == 1 else 0
    _start_climb(search, starts[0])
    return search


@kernel()
def running(search: Search) -> bool:
    return search.state[_STATUS] == _RUNNING


@kernel()
def height(search: Search) -> float:
    """The log-likelihood at `search.best`."""
    return search.state[_LOGLIK]


@kernel(allocates=True)
def outcome(search: Search) -> Optimum:
    """The result of a finished search. The local optima are distinct, and the highest comes first."""
    state, heights = search.state, search.heights.copy()
    local_optima, count = np.empty(search.ends.shape), 0
    top, last = heights[_highest(heights)], math.inf
    for _ in range(heights.size):
        place = _highest(heights)
        if count == 0 or top - _FAR_BELOW < heights[place] < last - _SAME_OPTIMUM:
            for i in range(search.best.size):
                local_optima[count, i] = search.ends[place, i] if count else search.best[i]
            count, last = count + 1, heights[place]
        heights[place] = -math.inf
    return search.best, state[_LOGLIK], state[_STATUS] == _CONVERGED, int(state[_EVALUATIONS]), local_optima[:count]


@kernel()
def _highest(heights: Array) -> int:
    place = 0
    for i in range(heights.size):
        if heights[i] > heights[place]:
            place = i
    return place


@kernel()
def advance(search: Search, loglik: float, scores: Array, jacobian: Array) -> None:
    """Record one evaluation, and choose the next x. `jacobian[r, i]` is the derivative of parameter r in x[i]."""
    state, count = search.state, len(search.starts)
    last = state[_START] >= count
    state[_EVALUATIONS] += 1
    state[_COUNT] += 1
    status = _climb(search, loglik, scores, jacobian, state[_TOLERANCE] if last else _ROUGH)
    if status == _RUNNING and state[_COUNT] % _PATIENCE == 0:
        status = _CONVERGED if state[_LOGLIK] - state[_CHECKED_LOGLIK] < _MIN_GAIN else _RUNNING
        state[_CHECKED_LOGLIK] = state[_LOGLIK]
    if status == _RUNNING and state[_COUNT] < (_MAX_EVALUATIONS if last else _MAX_ROUGH_EVALUATIONS):
        for i in range(search.x.size):
            trial = search.best[i] + state[_STEP] * search.direction[i]
            search.x[i] = min(max(trial, search.lower[i]), search.upper[i])
    elif last:
        state[_STATUS] = _CONVERGED if status == _CONVERGED else _FAILED
    else:
        done = int(state[_START])
        search.heights[done], state[_START] = state[_LOGLIK], done + 1
        for i in range(search.x.size):
            search.ends[done, i] = search.best[i]
        _start_climb(search, search.starts[done + 1] if done + 1 < count else search.ends[_highest(search.heights)])


@kernel()
def _start_climb(search: Search, start: Array) -> None:
    for i in range(start.size):
        search.x[i] = search.best[i] = min(max(start[i], search.lower[i]), search.upper[i])
    state = search.state
    state[_LOGLIK] = state[_RESET_LOGLIK] = state[_CHECKED_LOGLIK] = -math.inf
    state[_COUNT] = 0


@kernel()
def _climb(search: Search, loglik: float, scores: Array, jacobian: Array, tolerance: float) -> float:
    """Accept x and compute the next step, or reject x and shorten this step. Returns the climb's status."""
    state, k = search.state, search.x.size
    first, gain, linear = state[_COUNT] == 1, loglik - state[_LOGLIK], state[_STEP] * state[_SLOPE]
    gradient = search.scratch[0]
    fill(gradient, 0.0)
    accepted = math.isfinite(loglik) and (first or gain > 1e-4 * abs(linear))
    for r in range(scores.shape[0] if accepted else 0):
        score = total(scores[r])
        accepted = accepted and math.isfinite(score)
        for i in range(k):
            gradient[i] += score * jacobian[r, i]
    if not accepted:
        if first:
            return _FAILED
        if linear < 0.1 * tolerance:  # Rounding, or a kink.
            return _CONVERGED if state[_SLOPE] < _MIN_GAIN else _FAILED
        vertex = 0.5 * linear / (linear - gain) if math.isfinite(gain) else 0.0
        state[_STEP] *= min(max(vertex, 0.1), 0.5)
        return _RUNNING

    # If the gain equals the linear prediction, BHHH overstates the curvature, as it does for a misspecified model. BFGS
    # corrects that.
    if first or (gain > _FAR and abs(gain - linear) > 0.02 * linear):
        _reset_curvature(search, scores, jacobian)
    else:
        _update_curvature(search, gradient)
    state[_LOGLIK] = loglik
    for i in range(k):
        search.best[i], search.gradient[i] = search.x[i], gradient[i]
    if _aim(search) >= tolerance:
        return _RUNNING
    # BFGS may have overestimated the curvature, so confirm convergence with a fresh BHHH matrix.
    progress, state[_RESET_LOGLIK] = loglik - state[_RESET_LOGLIK], loglik
    _reset_curvature(search, scores, jacobian)
    return _CONVERGED if min(_aim(search), progress) < 10 * tolerance else _RUNNING


@kernel()
def _reset_curvature(search: Search, scores: Array, jacobian: Array) -> None:
    k, curvature = search.x.size, search.curvature
    for i in range(k):
        for j in range(k):
            curvature[i, j] = 0.0
    for r in range(scores.shape[0]):
        for s in range(r + 1):
            product = dot(scores[r], scores[s]) * (0.5 if r == s else 1.0)
            for i in range(k):
                if jacobian[r, i] != 0:
                    for j in range(k):
                        term = product * jacobian[r, i] * jacobian[s, j]
                        curvature[i, j] += term
                        curvature[j, i] += term
    for i in range(k):
        # A parameter that the data does not identify gets a curvature based on the width of its bounds.
        curvature[i, i] = curvature[i, i] * (1 + 1e-8) + 0.1 / (search.upper[i] - search.lower[i]) ** 2


@kernel()
def _update_curvature(search: Search, gradient: Array) -> None:
    """BFGS, with Powell's damping to stay positive definite."""
    k, curvature = search.x.size, search.curvature
    expected, observed = search.scratch[1], search.scratch[2]
    expected_along = observed_along = 0.0
    for i in range(k):
        expected[i] = 0.0
        for j in range(k):
            expected[i] += curvature[i, j] * (search.x[j] - search.best[j])
        observed[i] = search.gradient[i] - gradient[i]
        expected_along += expected[i] * (search.x[i] - search.best[i])
        observed_along += observed[i] * (search.x[i] - search.best[i])
    if not expected_along > 0:
        return
    if observed_along < 0.2 * expected_along:
        share = 0.8 * expected_along / (expected_along - observed_along)
        for i in range(k):
            observed[i] = share * observed[i] + (1 - share) * expected[i]
        observed_along = 0.2 * expected_along
    for i in range(k):
        for j in range(k):
            curvature[i, j] += observed[i] * observed[j] / observed_along - expected[i] * expected[j] / expected_along


@kernel()
def _aim(search: Search) -> float:
    """Point `direction` at the quadratic model's maximum within the bounds, and return the predicted gain.

    This is an active-set method. It moves the free coordinates until one meets a bound, and holds that one fixed. It
    releases a held coordinate when the model's gradient points back inside the bounds.
    """
    k, d = search.x.size, search.direction
    held, pull, move, factor = search.scratch[1], search.scratch[2], search.scratch[3], search.scratch[4:]
    for i in range(k):
        d[i], held[i], pull[i] = 0.0, 0.0, search.gradient[i]
        if search.best[i] <= search.lower[i] and pull[i] <= 0:
            held[i] = -1.0
        elif search.best[i] >= search.upper[i] and pull[i] >= 0:
            held[i] = 1.0
    for _ in range(4 * k):
        _solve_free(search.curvature, pull, held, factor, move)
        share, blocking = 1.0, -1
        for i in range(k):
            room = (search.upper[i] if move[i] > 0 else search.lower[i]) - search.best[i] - d[i]
            if abs(move[i]) * share > abs(room):
                share, blocking = abs(room / move[i]), i
        for i in range(k):
            d[i] += share * move[i]
            for j in range(k):
                pull[j] -= search.curvature[j, i] * share * move[i]
        if blocking >= 0:
            held[blocking] = 1.0 if move[blocking] > 0 else -1.0
            continue
        release, strongest = -1, 0.0
        for i in range(k):
            inward = -held[i] * pull[i] / math.sqrt(search.curvature[i, i])
            if inward > strongest:
                release, strongest = i, inward
        if release < 0:
            break
        held[release] = 0.0
    slope = promise = 0.0
    for i in range(k):
        slope += search.gradient[i] * d[i]
        promise += 0.5 * (search.gradient[i] + pull[i]) * d[i]
    search.state[_STEP], search.state[_SLOPE] = 1.0, slope
    return promise if promise > 0 else 0.0


@kernel()
def _solve_free(matrix: Array, right: Array, held: Array, factor: Array, solution: Array) -> None:
    """Solve by Cholesky for the coordinates that are not held; the held ones get zero."""
    k = right.size
    for i in range(k):
        for j in range(i + 1):
            entry = matrix[i, j] if held[i] == 0 and held[j] == 0 else (1.0 if i == j else 0.0)
            for m in range(j):
                entry -= factor[i, m] * factor[j, m]
            factor[i, j] = math.sqrt(max(entry, 1e-13 * matrix[i, i])) if i == j else entry / factor[j, j]
        entry = right[i] if held[i] == 0 else 0.0
        for m in range(i):
            entry -= factor[i, m] * solution[m]
        solution[i] = entry / factor[i, i]
    for i in range(k - 1, -1, -1):
        for m in range(i + 1, k):
            solution[i] -= factor[m, i] * solution[m]
        solution[i] /= factor[i, i]
