"""The tables of elliptical levels, against the levels that are solved for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from covar_core.copulas import conditional, level_tables
from covar_core.copulas.registry import get_family
from covar_core.numerics.quadrature import rule

NODES = 0.05 * rule(1)[0]


def state(family, v, rows=slice(None)):
    rng = np.random.default_rng(0)
    rho = np.r_[-0.99995, 0.99995, 0.0, np.tanh(0.5), np.tanh(rng.uniform(-3, 5, 200))]
    nu = np.r_[1.0, 2.0, 1e6, 8.0, 1 / rng.uniform(0.01, 0.5, 200)]
    params = (rho[rows, None], nu[rows, None])
    return conditional.below(get_family(family), params[: 1 + (family == "student")], v)


@pytest.mark.parametrize("v", [0.01, 0.05, 0.5])
@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_tables_agree_with_exact_levels_over_the_whole_range(family, v):
    tabulated, exact = state(family, v).tabulated().quantile(NODES), state(family, v).quantile(NODES)
    assert_allclose(tabulated, exact, rtol=1e-9)
    assert np.mean(tabulated != exact) > 0.3  # Else the tables were not used.


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_a_periods_level_does_not_depend_on_the_others_or_on_what_came_before(family):
    together = state(family, 0.05).tabulated().quantile(NODES)
    level_tables._series.cache_clear()
    for row in (150, 3, 77, 0):
        assert_array_equal(state(family, 0.05, [row]).tabulated().quantile(NODES)[0], together[row])
