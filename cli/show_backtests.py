"""The backtests of a run, in the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .terminal import print_table, say

if TYPE_CHECKING:
    import pandas as pd

_POOL = "*"
_KEY = ["target", "test", "beta"]
_SAMPLES = {"out": "Out of sample", "in": "In sample (fitted on the returns that test it, so lenient)"}
_TARGETS = {"var": "VaR", "covar": "CoVaR", "coes": "CoES"}


def show(tables: Mapping[str, pd.DataFrame]) -> None:
    """Print the pooled verdicts, the institutions' verdicts in sum, and the league of models."""
    tests = tables.get("backtest_tests")
    if tests is None or tests.empty:
        say("This run has no backtests: they were switched off, or the sample is no longer than the window.")
        return
    samples = {name: rows for name in _SAMPLES if not (rows := tests[tests["sample"] == name]).empty}
    for name, rows in samples.items():
        model = _headline_model(rows)
        own = rows[rows["model"] == model]
        if name == next(iter(samples)):
            print_table(_verdicts(own), f"{_SAMPLES[name]}: model {model}, pooled and by institution")
        if name == "in":
            print_table(_mean_p_values(rows), f"{_SAMPLES[name]}: CoVaR's mean p-values over institutions")
        elif rows["model"].nunique() > 1:
            print_table(_hits(rows), f"{_SAMPLES[name]}: pooled hits / expected, marked ! where rejected")
    league = tables.get("backtest_league")
    if league is not None and not league.empty:
        print_table(
            _league(league),
            "League: Fissler-Hoga scores times 10,000, by VaR and then CoVaR; lower is better",
        )
    first = next(iter(samples.values()))
    say("\n" + textwrap.fill(_caution(first[first["model"] == _headline_model(first)]), 100))


def _headline_model(tests: pd.DataFrame) -> str:
    """`selected` if it is there, else the first of the models with the most tests."""
    counts = tests.groupby("model").size()
    return "selected" if "selected" in counts.index else str(counts.idxmax())


def _p_value(p: float) -> str:
    return "" if p != p else "<0.001" if p < 0.001 else f"{p:.3f}"


def _verdicts(tests: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    pool, members = tests[tests["institution"] == _POOL].set_index(_KEY), tests[tests["institution"] != _POOL]
    counts = pd.crosstab([members[name] for name in _KEY], members["verdict"])
    counts = counts.reindex(index=pool.index, columns=["reject", "not testable", "pass"], fill_value=0)
    table = pd.DataFrame(
        {
            "hits": pool["hits"],
            "expected": pool["expected"].map("{:.1f}".format),
            "p": pool["p_value"].map(_p_value),
            "pool": pool["verdict"],
            "rejected": counts["reject"].astype(str) + " of " + counts.sum(axis=1).astype(str),
            "not testable": counts["not testable"],
        }
    ).reset_index()
    table["beta"] = table["beta"].where((table["target"] != "var") & (table["test"] != "conditional_law"))
    table = table.sort_values("target", key=lambda names: names.map(list(_TARGETS).index), kind="stable")
    return table.assign(target=table["target"].map(_TARGETS))


def _hits(tests: pd.DataFrame) -> pd.DataFrame:
    pool = tests[(tests["institution"] == _POOL) & (tests["test"] == "kupiec")]
    cells = pool.assign(
        column=[f"CoVaR {row.beta:g}" if row.target == "covar" else "VaR" for row in pool.itertuples()],
        cell=[f"{row.hits} / {row.expected:.1f}{' !' * (row.verdict == 'reject')}" for row in pool.itertuples()],
    )
    return cells.pivot(index="model", columns="column", values="cell")[cells["column"].unique()].reset_index()


def _mean_p_values(tests: pd.DataFrame) -> pd.DataFrame:
    """Karimalis and Nomikos's Table 5: at the forecasts' own beta, over the testable institutions."""
    import pandas as pd

    beta = tests.loc[tests["target"] == "var", "beta"].iloc[0]
    rows = tests[(tests["institution"] != _POOL) & (tests["target"] == "covar") & (tests["beta"] == beta)]
    columns = {}
    for test in ("kupiec", "independence", "conditional_coverage"):
        p_values = rows[rows["test"] == test].groupby("model")["p_value"]
        columns[test] = {
            model: f"{p.mean():.3f} ({p.count()} testable)" if p.count() else "not testable" for model, p in p_values
        }
    return pd.DataFrame(columns).rename_axis("model").reset_index()


def _league(league: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    pool = league[league["institution"] == _POOL]
    scores = (1e4 * pool[["var_score", "covar_score"]]).map("{:.3f}".format, na_action="ignore")
    return pd.DataFrame(
        {
            "rank": pool["score_rank"],
            "model": pool["model"],
            "VaR": scores["var_score"],
            "CoVaR": scores["covar_score"],
            "against the best": pool["verdict"],
            "p": pool["p_value"].map(_p_value),
            "in confidence set": pool["in_confidence_set"].map({True: "yes", False: "no"}),
            "note": pool["note"],
        }
    )


def _caution(tests: pd.DataFrame) -> str:
    words = (
        "A pass is not proof. CoVaR is tested only when an institution is in distress, and institutions "
        "are hit in the same few periods, so pooling adds less than the counts suggest. "
    )
    beta = tests.loc[tests["target"] == "var", "beta"].iloc[0]
    joint = tests[(tests["test"] == "joint_coverage") & (tests["beta"] == beta) & (tests["institution"] != _POOL)]
    if not (joint := joint[joint["n"] > 0]).empty:
        typical = joint.sort_values("n").iloc[len(joint) // 2]
        none = (1 - typical["expected"] / typical["n"]) ** typical["n"]
        words += (
            f"In a typical institution's {typical['n']:,} periods, a correct CoVaR at beta {beta:g} expects "
            f"{typical['expected']:.1f} hits, and has none at all in {none:.0%} of samples. "
        )
    return words + (
        "The pooled tests at the wider betas say the most. They are not adjusted for each other: "
        "among many, expect an occasional rejection of a correct model."
    )
