"""The first screen: how high risk is, who matters, who is weak, what changed, and whether it can be trusted."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ..analyses.backtest import section as backtests
from ..analyses.backtest.model_forecasts import POOL
from ..analyses.joint.section import next_rows
from ..analyses.price_moves.section import price_moves_grid
from ..analyses.risk.section import forecast_grid
from ..analyses.vulnerability.section import WATCHED, watch_card, weakest_first
from ..present import formats
from ..present.blocks import Arrangement, Block, Section, Text
from ..present.grid import INSTITUTION, OWN_VAR, Field, Grid, delta_fields, fall, make_grid, money
from ..present.view import RunView
from .audit import status_grid
from .cautions import before_quoting, warnings
from .level import headline, level_chart, level_sentence, levels

_CONTRIBUTORS, _RANKED, _MOVED = 6, 50, 50


def _contributors(view: RunView) -> pd.DataFrame:
    """Institutions ordered by their share of the system's expected shortfall, or by ΔCoVaR without a joint model."""
    if (rows := next_rows(view, "contributions")) is None:
        return view.latest
    ranked = view.latest.set_index("institution")[[delta_fields(view)[0].column]]
    return rows.sort_values("contribution_rank").join(ranked, on="institution")


def contributors_grid(view: RunView) -> Grid:
    rows, ranked = _contributors(view), replace(delta_fields(view)[0], style=None)
    by_share = "contribution_rank" in rows
    shares = [
        Field("share", "Share", "%", formats.share, style=lambda row: "strong", filled=True),
        money(view, "expected_loss", "Loss"),
        *([] if "share" in rows else [Field("mes_fall", "Fall in the tail", "%", formats.share)]),
    ]
    title = (
        "Shares of the system's expected shortfall" if "share" in rows else "Ranked by share (withheld in this copy)"
    )
    return make_grid(
        view,
        "top",
        title if by_share else f"The highest {view.ranked}",
        rows.head(_CONTRIBUTORS),
        [INSTITUTION, *shares, ranked] if by_share else [INSTITUTION, ranked, OWN_VAR],
        sortable=False,
        unit=f"Top {min(len(rows), _CONTRIBUTORS)} of {len(rows):,}. ΔCoVaR measures co-movement, not weakness.",
    )


def who_matters(view: RunView) -> str:
    if (rows := _contributors(view)).empty:
        return ""
    first = rows.iloc[0]
    name = view.names[first["institution"]]
    if "contribution_rank" not in rows:
        worst = first.get("rank_upper")
        doubt = f", though its rank could be as low as {worst:.0f}" if pd.notna(worst) and worst > 1 else ""
        return f"{name} has the highest {view.ranked}{doubt}."
    equal = (
        " Without market caps, all institutions have equal weight."
        if view.tables["system_risk"]["weighting"].iloc[-1] == "equal"
        else ""
    )
    if "share" not in rows:
        return f"{name} has the largest share of the expected shortfall.{equal}"
    three = f", and the top three for {rows['share'].head(3).sum():.0%}" if len(rows) > 3 else ""
    return f"{name} accounts for {first['share']:.0%} of the expected shortfall{three}.{equal}"


def watch_grid(view: RunView) -> Grid:
    """The watch list. A run without the table `vulnerability` lists the highest own VaRs instead."""
    fields = [INSTITUTION, OWN_VAR, fall("drawdown", "Drawdown")]
    rows = view.latest.nlargest(WATCHED, "own_var")
    unit = f"The institutions with the highest own {view.alpha} VaR. A loss is positive."
    return watch_card(view) or make_grid(
        view, "distress", "Watch list", rows, fields, basis="forecast", sortable=False, unit=unit
    )


def who_is_weak(view: RunView) -> str:
    if (rows := weakest_first(view)) is None:
        highest = view.latest.nlargest(1, "own_var")["institution"]
        return "".join(f"{view.names[name]} has the highest own VaR." for name in highest)
    first = rows.iloc[0]
    below = f", {first['drawdown']:.0%} below its one-year high" if first.get("drawdown", 0) >= 0.005 else ""
    return f"{view.names[first['institution']]} is the weakest{below}."


def what_changed(view: RunView) -> str:
    found, parts = levels(view), []
    if shortfall := found.get("shortfall"):
        before, now = shortfall.history.iloc[-2:]
        parts.append(f"expected shortfall {_move(shortfall.shown(before), shortfall.shown(now), now > before)}")
    if "change" in view.latest and view.latest["change"].notna().any():
        size = formats.percent(abs(change := view.latest["change"].mean()))
        verb = "was unchanged" if size == "0.00" else f"{'worsened' if change < 0 else 'eased'} by {size} points"
        parts.append(f"mean {view.ranked} {verb}")
    if (weak := weakest_first(view)) is not None and len(weak) > WATCHED:
        table = view.tables["vulnerability"]
        earlier = table[table["date"] == table.loc[table["date"] < weak["date"].iloc[0], "date"].max()]
        listed = set(earlier.sort_values("watch_rank", kind="stable")["institution"].head(WATCHED))
        new = [view.names[name] for name in weak["institution"].head(WATCHED) if name not in listed]
        if listed:
            parts.append(f"{formats.listed(new, 2)} joined the watch list" if new else "no one joined the watch list")
    if not parts:
        return "There is no earlier forecast to compare with."
    return f"In the last {view.period}, {formats.listed(parts)}."


def _move(before: str, now: str, rose: bool) -> str:
    return f"stayed at {now}" if before == now else f"{'rose' if rose else 'eased'} from {before} to {now}"


def trust(view: RunView) -> tuple[str, bool]:
    """A summary of the backtests of the joint model and the ΔCoVaR model, and whether any test rejects."""
    pairs = backtests.published_tests(view, "out")
    models = {} if view.table("system_risk") is None else {"the joint model": backtests.joint_tests(view)}
    models["the ΔCoVaR model"] = None if pairs is None else pairs[pairs["institution"] == POOL]
    made = {name: tests[tests["verdict"] != "not testable"] for name, tests in models.items() if tests is not None}
    if not (made := {name: tests for name, tests in made.items() if len(tests)}):
        return backtests.verdict(view)
    rejected = {name: tests[tests["verdict"] == "reject"] for name, tests in made.items()}
    counts = [(name, f"{len(rejected[name]) or 'none'} of {len(made[name])}") for name in made]
    tally = " and ".join([f"{counts[0][0]} fails {counts[0][1]} backtests", *map(" fails ".join, counts[1:])])
    tally += "".join(f", and {name} is untested" for name in models if name not in made)
    if (failed := pd.concat(rejected.values())).empty:
        return f"{formats.capitalised(tally)}. These tests have low power.", False
    counted = failed[failed["test"].isin(backtests.COUNTING)]
    too_many = " Large losses came more often than forecast." if (counted["hits"] > counted["expected"]).any() else ""
    return f"Only in part: {tally}.{too_many}", True


def _answers(view: RunView) -> dict[str, Text | None]:
    words, rejected = trust(view)
    asked = {
        "level": ("How high is risk?", level_sentence(view), "view=history"),
        "matters": ("Who matters?", who_matters(view), "view=institutions"),
        "weak": ("Who is weak?", who_is_weak(view), "view=institutions" if weakest_first(view) is None else "weak"),
        "changed": ("What changed?", what_changed(view), "view=history"),
        "trust": ("Can it be trusted?", words, "view=evidence"),
    }
    return {
        id: Text(answer, question, "answer", id == "trust" and rejected, link, f"answer-{id}") if answer else None
        for id, (question, answer, link) in asked.items()
    }


def opening(view: RunView) -> list[Block | None]:
    """The headline with its warnings, and then the five answers, which fit a phone's first screen."""
    *first, changed, trusted = _answers(view).values()
    top = Arrangement("top", [Text(headline(view), style="headline"), Arrangement("warnings", warnings(view))])
    return [top, *first, Arrangement("aside", [changed, trusted])]


def _first_screen(view: RunView) -> list[Block | None]:
    charts = [level_chart(view, level) for level in levels(view).values()]
    return [*opening(view), Arrangement("levels", charts), contributors_grid(view), watch_grid(view)]


def _in_brief(view: RunView) -> list[Block | None]:
    moves = price_moves_grid(view)
    meaning = (
        f"It is the change in the system's {view.beta} VaR when an institution's return is {view.condition} its "
        f"own {view.alpha} VaR. More negative is more systemic."
    )
    signs = (
        "ΔCoVaR, CoVaR and CoES are log returns, so a loss is negative. Expected shortfall, own VaR, drawdown and "
        "fall in the tail are falls in price, so a loss is positive."
    )
    return [
        *opening(view),
        Text(meaning, "ΔCoVaR measures co-movement, not the chance of failure."),
        Text(signs, "Signs."),
        forecast_grid(view).head(_RANKED),
        # These media have no red, which the caption in the report explains.
        replace(watch_grid(view), unit="The weakest first, not a forecast of failure. A fall in price is positive."),
        moves and moves.head(_MOVED),
        status_grid(view),
        before_quoting(view),
    ]


FIRST_SCREEN = Section("summary", "", _first_screen, place=0, names=(), artifact="", page="summary")
#: The summary for the terminal and the Prefect UI, which are read from top to bottom.
IN_BRIEF = Section("forecast", "", _in_brief, place=0, artifact="ranking")
