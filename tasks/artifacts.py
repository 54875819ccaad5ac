"""What the Prefect UI shows of a run and of a refresh."""

from __future__ import annotations

import base64
import hashlib
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_run_logger

from covar_core.data.findings import SEVERITIES
from covar_core.data.sources.update import Update
from covar_core.present.view import readable
from covar_core.store.notices import notices
from covar_core.store.runs import REPORT, Run

from .markdown import table, text

_UNITS = "Log returns in %; a loss is negative."
_MEASURES = {
    "delta_covar_comparable": "comparable ΔCoVaR",
    "delta_covar": "ΔCoVaR",
    "covar": "CoVaR",
    "coes": "CoES",
    "own_var": "own VaR, fall in price",
}


def store_name(out: str) -> str:
    """A store's name in Prefect: fit for a key, telling for a person, and its own."""
    words = re.findall("[a-z0-9]+", " ".join(re.split(r"[/\\]+", out.lower())[-2:]))
    return "-".join([*"-".join(words)[-40:].split(), hashlib.sha256(out.encode()).hexdigest()[:6]]).strip("-")


def show(out: str, name: str, make: Callable[[], str | None]) -> None:
    """The UI keeps one history for each key. A page that cannot be shown must not fail a published run."""
    try:
        if markdown := make():
            create_markdown_artifact(markdown, key=f"{name}-{store_name(out)}", description=name.capitalize())
    except Exception:
        get_run_logger().warning("The artifact %r could not be made.", name, exc_info=True)


def show_run(out: str, run: Run) -> None:
    for name, page in RUN_PAGES.items():
        show(out, name, lambda page=page: page(run))  # type: ignore[misc]


def _ranking(run: Run) -> str:
    forecast, ranking = run.table("forecast"), run.table("ranking")
    heads = {"risk_rank": "rank", "institution": "institution", **_MEASURES, "family": "copula"}
    parts = [
        f"## Forecast for the period ending {forecast['date'].max():%Y-%m-%d}",
        f"Run {text(run.id)}. {_UNITS}",
        *(f"**{n.label}.** {text(n.words)}" for n in notices(forecast, run.table("findings"), run.manifest)),
        table(readable(forecast), heads, tuple(_MEASURES)),
    ]
    if len(others := ranking[ranking["status"] != "ok"]):
        parts += ["### Not as requested", table(others, {n: n for n in ("institution", "status", "reason")})]
    return "\n\n".join([*parts, f"The full report is {text(run.path / REPORT)}"])


def _movers(run: Run) -> str | None:
    if "moves" not in run.tables or (moves := run.table("moves").dropna(subset="change")).empty:
        return None
    heads = {"delta_covar_comparable": "comparable ΔCoVaR", "previous": "before", "change": "change"}
    heads |= {f"due_to_{cause}": f"due to {cause}" for cause in ("volatility", "dependence", "refit")}
    moves = moves.sort_values("change", key=abs, ascending=False)
    body = table(moves, {"institution": "institution", **heads}, tuple(heads))
    return f"## Movers since the period before\n\n{_UNITS} A negative change is a rise in risk.\n\n{body}"


def _chart(run: Run) -> str:
    from covar_core.report.figures import risk_history

    image = io.BytesIO()
    risk_history(run).savefig(image, format="png", dpi=90)
    return f"![Mean VaR, CoVaR and CoES](data:image/png;base64,{base64.b64encode(image.getvalue()).decode()})"


def _findings(run: Run) -> str:
    findings = run.table("findings")
    counts = findings["severity"].value_counts()
    title = "## Findings: " + ", ".join(f"{counts.get(severity, 0)} {severity}" for severity in SEVERITIES)
    heads = {name: name for name in ("severity", "institution", "date", "rule", "action", "message")}
    return f"{title}\n\n{table(findings, heads)}" if len(findings) else title


def _backtests(run: Run) -> str | None:
    if "backtest_tests" not in run.tables or (tests := run.table("backtest_tests")).empty:
        return None
    keys = ["sample", "target", "test", "beta"]
    tests = tests[tests["model"] == "selected"]
    single, pool = tests[tests["institution"] != "*"], tests[tests["institution"] == "*"]
    counts = single.groupby(keys)["verdict"].value_counts().unstack(fill_value=0)
    summary = counts.join(pool.set_index(keys)[["verdict", "p_value"]], how="outer").reset_index()
    heads = {name: name for name in keys} | {"verdict": "pooled verdict", "p_value": "pooled p"}
    heads |= {verdict: verdict for verdict in ("pass", "reject", "not testable")}
    body = table(summary.sort_values("sample", ascending=False, kind="stable"), heads)
    return f"## Backtests of the selected models\n\nThe last columns count institutions.\n\n{body}"


def _regressions(run: Run) -> str | None:
    if "regressions" not in run.tables or (rows := run.table("regressions")).empty:
        return None
    heads = {name: name for name in ("horizon", "term", "coef", "std_error", "p_value", "nobs", "note")}
    return "\n\n".join(
        f"## {text(dependent)} on {text(model)} variables\n\n{table(part, heads)}"
        for (model, dependent), part in rows.groupby(["model", "dependent"], sort=False)
    )


def _revisions(run: Run) -> str | None:
    if not (revisions := run.manifest.get("revisions")):
        return None
    numbers = {"largest_revision": "largest revision", "forecast_before": "was", "forecast_now": "is"}
    heads = {"institution": "institution", "restated_returns": "restated returns", **numbers}
    heads |= {"rank_before": "rank was", "rank_now": "rank is"}
    parts = [f"## Revised since run {text(revisions['against'])}"]
    parts.append("\n".join(f"- {text(cause)}" for cause in revisions["causes"]))
    if revisions["institutions"]:
        parts.append(f"The largest revision of ΔCoVaR's history, and its forecast. {_UNITS}")
        parts.append(table(pd.DataFrame(revisions["institutions"]), heads, tuple(numbers)))
    return "\n\n".join(parts)


RUN_PAGES: Mapping[str, Callable[[Run], str | None]] = {
    "ranking": _ranking,
    "movers": _movers,
    "chart": _chart,
    "findings": _findings,
    "backtests": _backtests,
    "regressions": _regressions,
    "revisions": _revisions,
}


def sources_page(snapshot: str, updates: Sequence[Update]) -> str:
    parts = [
        f"## Snapshot {snapshot}",
        "\n".join(f"- **{text(u.table)}**: {text(u.summary)}" for u in updates),
    ]
    parts += [f"**Warning.** {text(note)}" for update in updates for note in update.notes]
    rows = [{"table": update.table} | asdict(change) for update in updates for change in update.series]
    if rows:
        frame = pd.DataFrame(rows).sort_values("restated", ascending=False, kind="stable")
        frame["largest_revision"] = frame["largest_revision"].where(frame["restated"] > 0)
        parts.append("Prices are compared by their log returns, and other tables by their values.")
        parts.append(table(frame, {name: name.replace("_", " ") for name in frame}))
    return "\n\n".join(parts)


def failure_page(table_name: str, error: Exception) -> str:
    return (
        f"## The refresh failed at {text(table_name)}\n\n{text(error)}\n\n"
        "Nothing was stored. The last good snapshot and the latest run stand."
    )
