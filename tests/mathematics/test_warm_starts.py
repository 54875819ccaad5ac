"""Warm starts, on a likelihood whose two local maxima are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covar_core.numerics import optimiser
from covar_core.numerics.warm_starts import WarmStarts

USUAL = np.array([[-1.5], [1.5], [0.4]])


def searcher(tilt, calls=None):
    """Maximise -(x² - 1)² + tilt x, which has local maxima near -1 and 1."""

    def maximise(starts):
        if calls is not None:
            calls.append(starts[:, 0].round().tolist())
        search = optimiser.begin(starts, np.array([-2.0]), np.array([2.0]))
        while optimiser.running(search):
            x = search.x[0]
            slope = -4 * x * (x * x - 1) + tilt
            optimiser.advance(search, -((x * x - 1) ** 2) + tilt * x, slope / 2 + np.array([[2.0, -2.0]]), np.eye(1))
        return optimiser.outcome(search)

    return maximise


def peaks_of(tilt):
    low, _, high = np.sort(np.roots([-4, 0, 4, tilt]).real)
    return [high, low] if tilt > 0 else [low, high]


@pytest.mark.parametrize("tilt", [0.2, -0.2])
def test_a_search_lists_each_local_optimum_once_and_the_highest_first(tilt):
    x, _, converged, _, peaks = searcher(tilt)(USUAL)
    assert converged
    assert_allclose(x, peaks_of(tilt)[0], atol=1e-4)
    assert_allclose(peaks[:, 0], peaks_of(tilt), atol=0.02)


def test_a_lower_local_optimum_is_followed_until_it_overtakes():
    first, calls = WarmStarts(), []
    first.search("model", USUAL, searcher(0.2))
    x = WarmStarts(first.found, turn=1).search("model", USUAL, searcher(-0.2, calls))[0]
    assert calls == [[1, -1, 2]]
    assert_allclose(x, peaks_of(-0.2)[0], atol=1e-4)


def test_a_warm_search_that_ends_too_low_is_repeated_from_a_cold_start():
    warm_starts, calls = WarmStarts({" model": np.array([[1.0]])}, turn=1), []
    x = warm_starts.search("model", USUAL, searcher(-0.2, calls), least=0.0)[0]
    assert calls == [[1, 2], [-2, 2, 0]]
    assert_allclose(x, peaks_of(-0.2)[0], atol=1e-4)
