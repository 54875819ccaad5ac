"""The backtests' grids, and their verdict in words."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import pandas as pd

from ...forecasters.forecaster import SELECTED
from ...forecasters.released_default import NAME as RELEASED_DEFAULT
from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.grid import (
    Basis,
    Field,
    Grid,
    count,
    make_grid,
    prose,
    rank,
    text,
)
from ...present.view import RunView
from ..joint.section import EVENTS
from .model_forecasts import POOL
from .tables import JOINT_TARGETS

TARGETS = {"var": "VaR", "covar": "CoVaR", "coes": "CoES"}
_JOINT_TARGETS = {
    "system_var": "the system's VaR",
    "system_es": "the system's expected shortfall",
    "distress_2": "at least two in distress",
    "distress_quarter": "a quarter in distress",
    "distress_half": "half in distress",
    "crash": "three quarters beyond their VaR",
}
_BENCHMARKS = {"static_correlation": "the static sample correlation", "dcc": "DCC"} | {
    f"past_frequency_{event}": f"the past frequency of {_JOINT_TARGETS[f'distress_{event}']}" for event in EVENTS
}
_MODELS = {
    SELECTED: "The published model",
    RELEASED_DEFAULT: "The default model",
    "dcc_normal": "DCC normal",
    "dcc_student": "DCC Student",
    "quantile_regression": "Quantile regression",
    "levy_clayton": "Lévy Clayton",
}
_CHANCES = (0, 0.01, 0.05, 0.2, 0.5, 1)
_TESTS = {
    "kupiec": "violation rate (Kupiec)",
    "shortfall": "size of violations",
    "conditional_law": "conditional distribution",
}
_VERDICTS = {"level": "not significantly different"}
COUNTING = ("kupiec", "calibration")
_KEY = ["target", "test", "beta"]


def _test_name(test: str) -> str:
    return _TESTS.get(test, test.replace("_", " "))


def verdict_style(row: dict[str, Any]) -> str:
    return {"reject": "alarm", "worse": "alarm", "not testable": "faint"}.get(row["verdict"], "")


TEST_FIELDS = (
    text("target", "Measure", show=(TARGETS | _JOINT_TARGETS).__getitem__),
    text("test", "Test", show=_test_name),
    Field("level", "β", show=formats.level),
    count("n", "Observations"),
    count("hits", "Violations"),
    Field("expected", "Expected", show=formats.tenths),
    Field("p_adjusted", "p-value", show=formats.p_value),
    text("verdict", "Verdict", style=verdict_style),
)


def published_tests(view: RunView, sample: str) -> pd.DataFrame | None:
    """The tests of the published model. `level` is beta, and is empty for a test that does not depend on beta."""
    if (tests := view.table("backtest_tests")) is None:
        return None
    rows = tests[tests["sample"] == sample]
    if (rows := rows[rows["model"] == SELECTED]).empty:
        return None
    rows = rows.assign(level=rows["beta"].where((rows["target"] != "var") & (rows["test"] != "conditional_law")))
    return rows.sort_values("target", key=lambda names: names.map(list(TARGETS).index), kind="stable")


def verdict(view: RunView) -> tuple[str, bool]:
    """One sentence on the pooled walk-forward tests, and whether any of them rejects."""
    if (tests := published_tests(view, "out")) is None:
        return "These forecasts have not been backtested out of sample.", False
    pool = tests[(tests["institution"] == POOL) & (tests["verdict"] != "not testable")]
    rejected = pool[pool["verdict"] == "reject"]
    if pool.empty:
        return "The sample is too short for any pooled backtest to reject.", False
    if rejected.empty:
        return (
            f"None of {formats.counted(len(pool), 'pooled backtest')} rejects the model, though the tests have low "
            "power.",
            False,
        )
    targets = formats.listed(TARGETS[name] for name in rejected["target"].unique())
    words = (
        f"{len(rejected)} of {formats.counted(len(pool), 'pooled backtest')} "
        f"{'rejects' if len(rejected) == 1 else 'reject'} the model, for {targets}."
    )
    for row in rejected[rejected["test"] == "kupiec"].head(1).itertuples():
        at = "" if pd.isna(row.level) else f" at β {formats.level(row.level)}"
        words += (
            f" {TARGETS[row.target]}{at} had {formats.counted(row.hits, 'violation')}, against {row.expected:,.0f} "
            "expected."
        )
    return words, True


def pooled_grid(view: RunView, sample: str) -> Grid | None:
    if (tests := published_tests(view, sample)) is None:
        return None
    pool, members = tests[tests["institution"] == POOL], tests[tests["institution"] != POOL]
    tally = members.assign(rejected=members["verdict"] == "reject", testable=members["verdict"] != "not testable")
    rows = pool.join(tally.groupby(_KEY)[["rejected", "testable"]].sum(), on=_KEY)
    fields = [
        *TEST_FIELDS,
        Field("rejected", "Rejected", "institutions", formats.whole),
        Field("testable", "Testable", "institutions", formats.whole),
        prose("note", "Note"),
    ]
    basis: Basis = "out of sample" if sample == "out" else "in sample"
    note = (
        "The pooled tests are not adjusted for multiple testing, so expect an occasional rejection of a correct "
        "model. The verdicts on single institutions are adjusted by Holm's method."
    )
    return make_grid(
        view,
        f"tests-{sample}",
        "Tests of the published model, pooled over institutions",
        rows,
        fields,
        basis=basis,
        unit=f"α {view.alpha}. A test rejects at a p-value of 0.05 or less.",
        sortable=False,
        notes=[
            note
            if sample == "out"
            else "These tests use the returns that the model was fitted on, so they are lenient."
        ],
    )


def _dagger_style(column: str, row: dict[str, Any]) -> str:
    """Only the published model is marked red, because rejecting another model says nothing about the results."""
    return "alarm" if row["model"] == SELECTED and row[column].endswith("†") else ""


def _model_field(view: RunView) -> Field:
    names = _MODELS if view.for_committee else {}
    return text("model", "Model", show=lambda name: names.get(name, name), style=_published_style)


def _published_style(row: dict[str, Any]) -> str:
    return "strong" if row["model"] == SELECTED else ""


def _league_style(row: dict[str, Any]) -> str:
    return verdict_style(row) if row["model"] == SELECTED else ""


def hits_grid(view: RunView) -> Grid | None:
    if (tests := view.table("backtest_tests")) is None:
        return None
    pool = tests[(tests["institution"] == POOL) & (tests["test"] == "kupiec") & (tests["sample"] == "out")]
    pool = pool[pool["target"].isin(list(TARGETS))]
    models: dict[str, dict[str, Any]] = {}
    fields: dict[str, Field] = {}
    for row in pool.sort_values(["target", "beta"], ascending=[False, True]).itertuples():
        key = f"{row.target} {row.beta}"
        rejected = row.verdict == "reject"
        models.setdefault(row.model, {"model": row.model})[key] = (
            f"{row.hits:,} / {row.expected:,.1f}{' †' if rejected else ''}"
        )
        unit = f"α {view.alpha}" if row.target == "var" else f"β {formats.level(row.beta)}"
        fields[key] = Field(key, TARGETS[row.target], unit, style=partial(_dagger_style, key))
    if not models:
        return None
    return make_grid(
        view,
        "hits",
        "Observed and expected violations, by model",
        pd.DataFrame(models.values()),
        [_model_field(view), *fields.values()],
        basis="out of sample",
        sortable=False,
        unit="Observed / expected violations, pooled over institutions. † marks a rejected violation rate.",
        notes=["The published model (“selected”) is the copula that the information criterion chose at each refit."]
        if SELECTED in models
        else [],
    )


def league_grid(view: RunView) -> Grid | None:
    if (league := view.table("backtest_league")) is None:
        return None
    rows = league[league["institution"] == POOL].sort_values("score_rank", kind="stable")
    fields = [
        rank("score_rank", kind="rank"),
        _model_field(view),
        *(
            Field(
                f"{name}_score",
                f"{TARGETS[name]} score",
                "× 10,000",
                lambda score: formats.decimal(1e4 * score),
            )
            for name in ("var", "covar")
        ),
        Field("relative_var_score", "VaR score", "relative to the best", partial(formats.decimal, digits=3)),
        count("n", "Observations"),
        text("verdict", "Against the best", show=lambda word: _VERDICTS.get(word, word), style=_league_style),
        Field("p_value", "p-value", show=formats.p_value),
        text("in_confidence_set", "In the confidence set", show=formats.yes_no),
        prose("note", "Note"),
    ]
    default = _model_field(view).show(RELEASED_DEFAULT)
    notes = {
        "Scores over different observations are not comparable. The ranks, relative scores and tests compare each "
        "pair of models on the observations that both forecast.": rows.loc[rows["n"] > 0, "n"].nunique() > 1,
        f"“{default}” is the model that a study gets with the default margin and copula settings.": RELEASED_DEFAULT
        in set(rows["model"]),
    }
    return make_grid(
        view,
        "league",
        "Model ranking",
        rows,
        fields,
        basis="out of sample",
        sortable=False,
        unit="Ranked by Fissler and Hoga's VaR score, then by their CoVaR score. Lower is better.",
        notes=[words for words, applies in notes.items() if applies],
    )


def mean_p_values_grid(view: RunView, tests: pd.DataFrame) -> Grid:
    """Karimalis and Nomikos's Table 5."""
    rows = tests[(tests["sample"] == "in") & (tests["institution"] != POOL) & (tests["target"] == "covar")]
    p_values = rows[rows["beta"] == view.settings["risk"]["beta"]].groupby(["model", "test"])["p_value"]
    cells = p_values.agg(["mean", "count"]).reset_index()
    cells["shown"] = [
        f"{p:.3f} ({n} testable)" if n else "not testable" for p, n in cells[["mean", "count"]].itertuples(index=False)
    ]
    heads = {"kupiec": "Violation rate", "independence": "Independence", "conditional_coverage": "Conditional coverage"}
    return make_grid(
        view,
        "mean-p-values",
        "Mean p-values of the CoVaR tests across institutions",
        cells.pivot(index="model", columns="test", values="shown").reset_index(),
        [_model_field(view), *(Field(test, head) for test, head in heads.items())],
        basis="in sample",
        sortable=False,
    )


def _power(view: RunView) -> str:
    """A sentence on the low power of a CoVaR test on one institution."""
    if (tests := published_tests(view, "out")) is None:
        return ""
    joint = tests[(tests["test"] == "joint_coverage") & (tests["beta"] == view.settings["risk"]["beta"])]
    if (joint := joint[(joint["institution"] != POOL) & (joint["n"] > 0)]).empty:
        return ""
    typical = joint.sort_values("n").iloc[len(joint) // 2]
    none = (1 - typical["expected"] / typical["n"]) ** typical["n"]
    return (
        f"Over a typical institution's {typical['n']:,} {view.period}s, a correct CoVaR at β {view.beta} has "
        f"{typical['expected']:.1f} violations on average, and none at all in {none:.0%} of samples. "
    )


def joint_tests(view: RunView) -> pd.DataFrame | None:
    if (tests := view.table("backtest_tests")) is None:
        return None
    return None if (rows := tests[tests["target"].isin(JOINT_TARGETS)]).empty else rows


def joint_verdict(view: RunView) -> tuple[str, bool]:
    """Like `verdict`, for the joint model. The sentence is empty if the run has no joint model."""
    if (tests := joint_tests(view)) is None:
        return "" if view.table("system_risk") is None else "The joint model has not been backtested.", False
    tests = tests[tests["verdict"] != "not testable"]
    if tests.empty:
        return "The sample is too short for any test of the joint model to reject.", False
    if (rejected := tests[tests["verdict"] == "reject"]).empty:
        return f"None of {formats.counted(len(tests), 'test')} rejects the joint model.", False
    causes = [
        f"{_JOINT_TARGETS[row.target]} ("
        + (
            f"{row.hits:,} observed against {row.expected:,.1f} expected"
            if row.test in COUNTING
            else _test_name(row.test)
        )
        + ")"
        for row in rejected.drop_duplicates("target").itertuples()
    ]
    verb, tested = "rejects" if len(rejected) == 1 else "reject", formats.counted(len(tests), "test")
    return f"{len(rejected)} of {tested} {verb} the joint model, for {formats.listed(causes)}.", True


def _joint_blocks(view: RunView) -> Iterator[Block | None]:
    if (tests := joint_tests(view)) is None:
        return
    yield Text("The tests are not adjusted for multiple testing.", label=joint_verdict(view)[0])
    grid = make_grid(
        view,
        "joint-tests",
        "Tests of the joint model",
        tests,
        [*TEST_FIELDS, prose("note", "Note")],
        basis="out of sample",
        unit=f"α {view.alpha}, β {view.beta}. A test rejects at a p-value of 0.05 or less.",
        sortable=False,
    )
    yield Arrangement("folded", [grid, _calibration_grid(view)], "The joint model's tests")
    yield Arrangement("folded", [_benchmarks_grid(view)], "The joint model against benchmarks")


def _benchmarks_grid(view: RunView) -> Grid:
    rows = view.tables["backtest_comparisons"].dropna(subset="score")
    fields = [
        text("score", "Score", show={"log_score": "log score", "brier": "Brier"}.__getitem__),
        text("against", "Benchmark", show=_BENCHMARKS.__getitem__),
        count("n", "Observations"),
        Field("mean_score", "Joint model's score", show=partial(formats.significant, digits=4)),
        Field("against_mean_score", "Benchmark's score", show=partial(formats.significant, digits=4)),
        text("verdict", "The joint model is", show=lambda word: _VERDICTS.get(word, word), style=verdict_style),
        prose("note", "Note"),
    ]
    unit = "A higher log score and a lower Brier score are better. Verdicts use the Diebold-Mariano test at 5%."
    title = "Scores of the joint model and its benchmarks"
    return make_grid(view, "joint-rivals", title, rows, fields, basis="out of sample", unit=unit, sortable=False)


def _calibration_grid(view: RunView) -> Grid:
    rows = view.tables["joint_distress"].dropna(subset="observed")
    labels = [f"{formats.level(low)} to {formats.level(high)}" for low, high in pairwise(_CHANCES)]
    band = pd.cut(rows["probability"], _CHANCES, labels=labels, include_lowest=True).rename("band")
    sums = rows.groupby([pd.Categorical(rows["at_least"], list(EVENTS)), band], observed=True).agg(
        n=("date", "size"), expected=("probability", "sum"), observed=("observed", "sum")
    )
    fields = [
        text("event", "In distress", show=EVENTS.__getitem__),
        text("band", "Forecast probability"),
        count("n", f"{view.period.capitalize()}s"),
        Field("expected", "Expected", show=formats.tenths),
        count("observed", "Observed"),
    ]
    rows, title = sums.rename_axis(["event", "band"]).reset_index(), "Calibration of the distress probabilities"
    return make_grid(view, "joint-calibration", title, rows, fields, basis="out of sample", sortable=False)


def describe(view: RunView) -> Iterator[Block | None]:
    if (tests := view.table("backtest_tests")) is None:
        return
    yield Text(
        "A pass is weak evidence, because CoVaR is tested only when an institution is in distress, and violations "
        f"cluster in the same few {view.period}s. {_power(view)}The pooled tests at larger β have the most power.",
        label=verdict(view)[0],
    )
    yield Arrangement("folded", [pooled_grid(view, "out")], "The published model's tests")
    yield Arrangement("folded", [hits_grid(view), league_grid(view)], "Comparison with other models")
    yield Arrangement("folded", [pooled_grid(view, "in"), mean_p_values_grid(view, tests)], "The same tests in sample")
    yield from _joint_blocks(view)


SECTIONS = (Section("backtests", "Did past forecasts hold?", describe, place=67, page="evidence"),)
