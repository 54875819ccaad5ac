import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import covar_core
from covar_core.copulas.student_quantiles import quantiles, series_at
from covar_core.numerics import elementary, estimates
from covar_core.numerics.parameters import SearchSpace
from covar_core.numerics.quadrature import integrate_tail
from covar_core.numerics.special import student_quantile


@given(st.floats(-700, 700, allow_subnormal=False), st.floats(1e-300, 1e300))
def test_elementary_functions_are_numpys(x, y):
    ours = elementary.exp(x), elementary.expm1(x), elementary.log(y), elementary.log1p(y)
    assert_allclose(ours, [np.exp(x), np.expm1(x), np.log(y), np.log1p(y)], rtol=1e-15)


def test_elementary_functions_at_the_edges():
    assert [elementary.exp(x) for x in (-np.inf, -800.0, 800.0)] == [0, 0, np.inf]
    assert [elementary.log(0.0), elementary.log(np.inf), elementary.log1p(-1.0)] == [-np.inf, np.inf, -np.inf]
    assert np.isnan([elementary.exp(np.nan), elementary.log(np.nan), elementary.log(-1.0)]).all()


@pytest.mark.parametrize("nu", [2.01, 3.3, 8.0, 100.0])
def test_tabulated_student_quantiles_are_scipys(nu):
    p, out = np.geomspace(1e-10, 0.49, 60), np.empty((4, 60))
    quantiles(series_at(nu), nu, special.ndtri(p), out)
    assert_allclose(out[0], special.stdtrit(nu, p), rtol=1e-9)
    slope = (special.stdtrit(nu * 1.00001, p) - special.stdtrit(nu * 0.99999, p)) / (2e-5 * nu)
    assert_allclose(out[1], slope, rtol=1e-5)


def test_student_quantile_in_the_farthest_tail():
    p = np.array([1e-300, 1e-100, 1e-20])
    assert_allclose(special.stdtr(8.0, student_quantile(8.0, p)), p, rtol=1e-9)


@given(st.integers(0, 10_000))
def test_the_optimiser_finds_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(80, 4)) @ rng.normal(size=(4, 4)) * [0.1, 1, 1, 30]
    y, lower, upper = x @ rng.normal(size=4) + rng.normal(size=80), np.full(4, -0.5), np.full(4, 0.7)
    space = SearchSpace(lower, upper, [np.zeros(4)], lambda b: b)
    _, loglik, converged = estimates.maximise(lambda b: -0.5 * (y - x @ b) ** 2, space)
    assert converged
    assert loglik > -optimize.lsq_linear(x, y, (lower, upper), method="bvls").cost - 1e-3


# Permissions would not bind the superuser.
READ_ONLY = """
import os, sys
def refuse(event, args):
    if event == "os.mkdir" or (event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""


def test_the_kernel_cache_is_reused_but_never_stale(tmp_path):
    """A second process loads the compiled code from a read-only disk, but not after an edit in another file."""
    core = tmp_path / "covar_core"
    shutil.copytree(Path(covar_core.__file__).parent, core, ignore=shutil.ignore_patterns("__pycache__"))
    script = "from covar_core.copulas.links import parameter as p\n"
    script += "print(p(1, 0.0)[0], sum(p._whole.stats.cache_hits.values()))"

    def run(read_only=False):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-Bc", (READ_ONLY if read_only else "") + script]
        done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
        return done.stdout.strip() or done.stderr

    assert [run(), run(read_only=True)] == ["1.0 0", "1.0 1"]
    other = core / "numerics" / "elementary.py"
    other.write_text(other.read_text().replace("fma(scale, excess, scale)", "2 * fma(scale, excess, scale)"))
    assert run(read_only=True) == "2.0 0"


@pytest.mark.parametrize("nu", [2.2, 3, 8, 60])
def test_the_quick_tail_rule_gives_students_shortfall(nu):
    """Rows that it may take for smooth, and one that it may not."""
    levels, innovation = np.array([1e-4, 0.0025, 0.05, 0.05]), stats.t(nu)
    means = integrate_tail(lambda x, rows: innovation.ppf(levels[rows, None] * x), np.array([True, True, True, False]))
    quantiles = innovation.ppf(levels)
    assert means == pytest.approx(-(nu + quantiles**2) / (nu - 1) * innovation.pdf(quantiles) / levels, rel=1e-6)
