"""Every test of a frame of forecasts, per institution and pooled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from ...errors import DataError, SettingsError, unknown
from ...numerics.parameters import check_level
from .coverage import kupiec
from .independence import ViolationCounts, conditional_coverage, independence
from .model_forecasts import MAX_SEED, POOL, Flags, Floats, Ints, ModelForecasts, check_count, read_models
from .pooled import PooledSample, bonferroni, pooled_independence, pooled_total
from .shortfall import shortfall
from .tables import TESTS
from .verdicts import Statistic, judge

_COLUMNS = (
    *("model", "target", "test", "beta", "institution", "n", "missing", "hits", "expected", "statistic"),
    *("p_value", "p_adjusted", "verdict", "note"),
)


def backtest(
    forecasts: pd.DataFrame,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    betas: Iterable[float] = (0.10, 0.25, 0.50),
    sample: Literal["in", "out"] = "out",
    draws: int = 9999,
    seed: int = 0,
) -> pd.DataFrame:
    """Test VaR, CoVaR and CoES forecasts against the returns that followed.

    Parameters
    ----------
    forecasts
        One row per period, institution and model, with `ret`, `system_ret`, `value_at_risk` and `covar` in
        one unit, losses negative. CoVaR is the system's quantile given the institution *at or below* its VaR;
        where a `condition` column says `eq`, only the VaR is tested. `conditional_pit`, the forecast
        probability of a system return at most `system_ret` given that distress, enables the tests at `betas`,
        of CoES and of the whole conditional distribution. `institution` and `model` are optional, and so is `date`
        for a single series in order. An empty value is a missing forecast. A row's forecasts must have been made
        before its returns were known, unless `sample` is "in".
    alpha, beta
        The levels that `value_at_risk` and `covar` were made for.
    betas
        Further levels to test through `conditional_pit`.
    sample
        A label: "in" if the models were fitted on these returns, which makes the tests lenient.
    draws, seed
        For the p-values that are simulated: Christoffersen's, on a series with gaps. The others are not random.

    Returns
    -------
    pandas.DataFrame
        The table `backtest_tests`. The rows with institution `*` are the pooled tests. Tests that do not depend on
        beta (those of VaR and of the whole conditional distribution) are listed once, under `beta`.

    Raises
    ------
    CovarError
        If a column is missing or unreadable, a row occurs twice, the forecasts have the wrong sign or unit, or an
        argument is out of range.
    """
    alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
    further = betas if isinstance(betas, Iterable) and not isinstance(betas, str | Real) else [betas]
    levels = sorted({beta, *(check_level("each of betas", level) for level in further)})
    if sample not in ("in", "out"):
        raise SettingsError(unknown("sample", sample, ("in", "out")))
    simulation = check_count("draws", draws, 99, 1_000_000), check_count("seed", seed, 0, MAX_SEED)
    rows = [
        (forecasts.model, *row)
        for forecasts in read_models(forecasts, alpha=alpha, beta=beta)
        for row in _test_model(forecasts, alpha, beta, levels, simulation)
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).assign(sample=sample)
    return TESTS.conform(table.sort_values(["institution", "model"], kind="stable"))


@dataclass(frozen=True)
class _TestSample:
    """The rows of a model's forecasts that a test reads: the `valid` ones that are also `counted`."""

    forecasts: ModelForecasts
    valid: Flags
    counted: Flags
    worst_first: tuple[Floats | Flags, ...]
    """Sort keys that put each institution's violations, at any level, before its other rows."""

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.valid & self.counted)

    @cached_property
    def members(self) -> Ints:
        return np.unique(self.forecasts.institution)

    @cached_property
    def owner(self) -> Ints:
        return np.searchsorted(self.members, self.forecasts.institution[self.rows])

    @cached_property
    def sizes(self) -> list[int]:
        return np.bincount(self.owner, minlength=len(self.members)).tolist()

    @cached_property
    def missing(self) -> list[int]:
        absent = np.bincount(self.forecasts.institution[~self.valid], minlength=len(self.forecasts.names))
        return absent[self.members].tolist()

    @cached_property
    def segment(self) -> Ints:
        return np.cumsum(~self.valid | ~self.forecasts.follows, dtype=np.int64)[self.rows]

    @cached_property
    def calendar(self) -> tuple[Ints, int]:
        """Each row's place among the model's dates, and their number."""
        dates, place = np.unique(self.forecasts.date, return_inverse=True)
        return place[self.rows], len(dates)

    @cached_property
    def pool(self) -> PooledSample:
        dates, active = np.unique(self.forecasts.date[self.valid], return_counts=True)
        period = np.searchsorted(dates, self.forecasts.date[self.rows])
        return PooledSample.of(self.owner, period, active, *(key[self.rows] for key in self.worst_first))

    def totals(self, values: Floats | Flags) -> list[float]:
        return np.bincount(self.owner, values[self.rows], len(self.members)).tolist()

    def chains(self, hit: Flags) -> list[ViolationCounts | None]:
        hit, ends = hit[self.rows], np.cumsum(self.sizes).tolist()
        spans = [slice(end - size, end) for size, end in zip(self.sizes, ends, strict=True)]
        return [ViolationCounts.of(hit[span], self.segment[span]) if span.stop > span.start else None for span in spans]


def _test_model(
    forecasts: ModelForecasts, alpha: float, beta: float, levels: list[float], simulation: tuple[int, int]
) -> Iterator[tuple]:
    distress, everywhere = forecasts.distress, np.ones(len(forecasts.ret), dtype=bool)
    own_excess = _relative_excess(forecasts.ret, forecasts.value_at_risk)
    var = _TestSample(forecasts, forecasts.has_var, everywhere, (own_excess,))
    yield from _sequence_tests(("var", beta), var, distress, alpha, simulation)
    if not forecasts.tests_covar:
        return

    has_pit = not np.isnan(forecasts.conditional_pit).all()
    valid = forecasts.has_covar & _with_pit(forecasts) if has_pit else forecasts.has_covar
    pit = np.clip(forecasts.conditional_pit, 0.0, 1.0)
    system_excess = pit if has_pit else _relative_excess(forecasts.system_ret, forecasts.covar)
    order = (~distress, np.where(distress, system_excess, own_excess))
    in_distress, always = (
        _TestSample(forecasts, valid, distress, order),
        _TestSample(forecasts, valid, everywhere, order),
    )
    for level in levels if has_pit else [beta]:
        hit = distress & (forecasts.hit if level == beta else pit <= level)
        yield from _sequence_tests(("covar", level), in_distress, hit, level, simulation)
        yield from _rows(
            ("covar", "joint_coverage", level),
            always,
            hit,
            alpha * level,
            *_count(always, hit, alpha * level),
        )
        if has_pit:
            depth = np.where(distress, np.maximum(1 - pit / level, 0.0), 0.0)
            yield from _depth_test(("coes", "shortfall", level), always, hit, depth, alpha * level)
    if has_pit:
        depth = np.where(distress, 1 - pit, 0.0)
        yield from _depth_test(("covar", "conditional_law", beta), always, distress, depth, alpha)


def _relative_excess(ret: Floats, quantile: Floats) -> Floats:
    """A stand-in for the PIT when ranking returns: at most 0 for a violation, and scaled by the period's quantile."""
    return (ret - quantile) / np.maximum(np.abs(quantile), 1e-100)


def _with_pit(forecasts: ModelForecasts) -> Flags:
    """The rows with a usable conditional PIT. It may be given only in distress, which is where the tests read it."""
    given = ~np.isnan(forecasts.conditional_pit)
    if (given & ~forecasts.distress).any():
        return given
    # Leaving out rows only when they are in distress would bias every rate.
    if lacking := int((forecasts.has_covar & forecasts.distress & ~given).sum()):
        raise DataError(
            f"forecasts: conditional_pit of {forecasts.model!r} is given only in periods of distress, but is empty in "
            f"{lacking} of them. Give it for all of them, or drop the column."
        )
    return given | ~forecasts.distress


def _count(sample: _TestSample, hit: Flags, rate: float) -> tuple[list[Statistic], Statistic | None]:
    hits = sample.totals(hit)
    each = [kupiec(int(k), n, rate) if n else Statistic() for k, n in zip(hits, sample.sizes, strict=True)]
    return each, pooled_total(hit[sample.rows].astype(float), sample.pool, rate) if _can_pool(sample) else None


def _sequence_tests(
    key: tuple[str, float], sample: _TestSample, hit: Flags, rate: float, simulation: tuple[int, int]
) -> Iterator[tuple]:
    """Kupiec's test and Christoffersen's two."""
    chains = sample.chains(hit)
    counts, pool = _count(sample, hit, rate)
    clustering = pooled_independence(hit[sample.rows], sample.owner, *sample.calendar) if pool else None
    tests = {
        "kupiec": (counts, pool),
        "independence": ([independence(c, *simulation) if c else Statistic() for c in chains], clustering),
        "conditional_coverage": (
            [conditional_coverage(c, rate, *simulation) if c else Statistic() for c in chains],
            bonferroni(pool, clustering) if pool and clustering else None,
        ),
    }
    for test, outcomes in tests.items():
        yield from _rows((key[0], test, key[1]), sample, hit, rate, *outcomes)


def _depth_test(
    key: tuple[str, str, float], sample: _TestSample, hit: Flags, depth: Floats, rate: float
) -> Iterator[tuple]:
    depths = sample.totals(depth)
    each = [shortfall(d, n, rate) if n else Statistic() for d, n in zip(depths, sample.sizes, strict=True)]
    pool = pooled_total(depth[sample.rows], sample.pool, rate, by_depth=True) if _can_pool(sample) else None
    return _rows(key, sample, hit, rate, each, pool)


def _can_pool(sample: _TestSample) -> bool:
    return sum(size > 0 for size in sample.sizes) > 1


def _rows(
    key: tuple[str, str, float],
    sample: _TestSample,
    hit: Flags,
    rate: float,
    each: list[Statistic],
    pool: Statistic | None,
) -> Iterator[tuple]:
    """One test's rows.

    `pool` is None if at most one institution has data. That institution's test then serves as the pooled test.
    """
    sizes, missing, hits = sample.sizes, sample.missing, sample.totals(hit)
    nothing = Statistic(note="no forecast to test" if sample.counted.all() else "no period of distress")
    each = [outcome if n else nothing for outcome, n in zip(each, sizes, strict=True)]
    pool = pool or each[int(np.argmax(sizes))]
    names = [sample.forecasts.names[member] for member in sample.members]
    for name, n, absent, k, outcome, verdict in zip(
        [*names, POOL],
        [*sizes, sum(sizes)],
        [*missing, sum(missing)],
        [*hits, sum(hits)],
        [*each, pool],
        [*judge(each), *judge([pool])],
        strict=True,
    ):
        yield (*key, name, n, absent, int(k), n * rate, outcome.statistic, *verdict)
