"""The backtests' grids, and their verdict in words."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from ...present import formats
from ...present.grid import Basis, Field, Grid, count, make_grid, prose, text
from ...present.view import RunView

POOL = "*"
TARGETS = {"var": "VaR", "covar": "CoVaR", "coes": "CoES"}
_TESTS = {"kupiec": "hit rate (Kupiec)", "shortfall": "depth of hits"}
_KEY = ["target", "test", "beta"]


def verdict_style(row: dict[str, Any]) -> str:
    return {"reject": "alarm", "worse": "alarm", "not testable": "faint"}.get(row["verdict"], "")


TEST_FIELDS = (
    text("target", "Measure", show=TARGETS.__getitem__),
    text("test", "Test", show=lambda name: _TESTS.get(name, name.replace("_", " "))),
    Field("level", "β", show=formats.level),
    count("n", "Observations"),
    count("hits", "Hits"),
    Field("expected", "Expected", show=formats.tenths),
    Field("p_adjusted", "p-value", show=formats.p_value),
    text("verdict", "Verdict", style=verdict_style),
)


def published_tests(view: RunView, sample: str) -> pd.DataFrame | None:
    """The tests of the model behind the published numbers, with `level` empty where beta plays no part."""
    if (tests := view.table("backtest_tests")) is None:
        return None
    rows = tests[tests["sample"] == sample]
    models, copulas = set(rows["model"]), set(view.history["copula"].dropna())
    if "selected" not in models and not (len(copulas) == 1 and copulas <= models):
        return None
    rows = rows[rows["model"] == ("selected" if "selected" in models else copulas.pop())]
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
            f"None of {formats.counted(len(pool), 'pooled backtest')} rejects the model, though their power is low.",
            False,
        )
    targets = formats.listed(TARGETS[name] for name in rejected["target"].unique())
    words = (
        f"{len(rejected)} of {formats.counted(len(pool), 'pooled backtest')} "
        f"reject{'s' * (len(rejected) == 1)} the model, for {targets}."
    )
    for row in rejected[rejected["test"] == "kupiec"].head(1).itertuples():
        at = "" if pd.isna(row.level) else f" at β {formats.level(row.level)}"
        words += (
            f" {TARGETS[row.target]}{at} was hit {formats.counted(row.hits, 'time')}, against "
            f"{row.expected:,.0f} expected."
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
        "The pooled tests are not adjusted for each other: among so many, expect an occasional "
        "rejection of a "
        "correct model. The institutions' verdicts are adjusted by Holm's method."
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
        notes=[note if sample == "out" else "The model was fitted on the returns that test it, which flatters it."],
    )


def _dagger_style(column: str, row: dict[str, Any]) -> str:
    return "alarm" * row[column].endswith("†")


def hits_grid(view: RunView) -> Grid | None:
    if (tests := view.table("backtest_tests")) is None:
        return None
    pool = tests[(tests["institution"] == POOL) & (tests["test"] == "kupiec") & (tests["sample"] == "out")]
    models: dict[str, dict[str, Any]] = {}
    fields: dict[str, Field] = {}
    for row in pool.sort_values(["target", "beta"], ascending=[False, True]).itertuples():
        key = f"{row.target} {row.beta}"
        rejected = row.verdict == "reject"
        models.setdefault(row.model, {"model": row.model})[key] = f"{row.hits:,} / {row.expected:,.0f}{' †' * rejected}"
        unit = f"α {view.alpha}" if row.target == "var" else f"β {formats.level(row.beta)}"
        fields[key] = Field(key, TARGETS[row.target], unit, style=partial(_dagger_style, key))
    if not models:
        return None
    return make_grid(
        view,
        "hits",
        "Hits against those expected, by model",
        pd.DataFrame(models.values()),
        [text("model", "Model"), *fields.values()],
        basis="out of sample",
        sortable=False,
        unit="Hits / expected hits, pooled over institutions. † marks a rejected hit rate.",
        notes=["“selected” is the copula that the criterion chose at each refit."] * ("selected" in models),
    )


def league_grid(view: RunView) -> Grid | None:
    if (league := view.table("backtest_league")) is None:
        return None
    rows = league[league["institution"] == POOL].sort_values("score_rank", kind="stable")
    fields = [
        Field("score_rank", "Rank", show=formats.whole, kind="rank"),
        text("model", "Model"),
        *(
            Field(
                f"{name}_score",
                f"{TARGETS[name]} score",
                "× 10,000",
                lambda score: formats.decimal(1e4 * score),
            )
            for name in ("var", "covar")
        ),
        count("n", "Observations"),
        text("verdict", "Against the best", style=verdict_style),
        Field("p_value", "p-value", show=formats.p_value),
        text("in_confidence_set", "In the confidence set", show=formats.yes_no),
        prose("note", "Note"),
    ]
    return make_grid(
        view,
        "league",
        "League of models",
        rows,
        fields,
        basis="out of sample",
        sortable=False,
        unit="Fissler and Hoga's scores, by VaR and then CoVaR; lower is better. “level” means no "
        "significant difference.",
    )
