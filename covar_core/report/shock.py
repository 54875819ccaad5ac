"""The result of a shock, in words and a grid."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ..analyses.backtest.section import joint_verdict
from ..analyses.joint.section import coverage_sentence
from ..present import formats
from ..present.blocks import Block, Text
from ..present.grid import INSTITUTION, Field, make_grid
from ..present.view import RunView
from ..store.notices import notices

NOT_CONTAGION = Text(
    "The results show the falls that tend to accompany such a shock. The shock need not cause them, and the model "
    "has no data on exposures between the institutions.",
    "This is co-movement, not contagion.",
)


def describe_shock(view: RunView, result: pd.DataFrame) -> Iterator[Block]:
    system, members = result.iloc[0], result.iloc[1:]
    given = result[result["shocked"]]
    moves = [
        f"{'the system' if row.Index == 0 else row.name} {'falls' if row.expected_fall >= 0 else 'rises'} by "
        f"{formats.share(abs(row.expected_fall))}%"
        for row in given.itertuples()
    ]
    yield Text(f"In {view.horizon}, {formats.listed(moves)}. {_rarity(system['shock_probability'])}", "Shock.")
    if not system["shocked"]:
        words = f"The system is then expected to lose {formats.percent(system['expected_fall'])}%"
        own = members[members["shocked"]]
        direct = formats.percent(own["weight"] @ own["expected_fall"])
        yield Text(f"{words}, of which {direct} percentage points are the direct effect of the shock.")
    if system["note"]:
        yield Text(system["note"], style="notice", grave=True)
    for notice in notices(view.tables["forecast"], view.table("findings"), view.manifest, view.today):
        yield Text(notice.words, f"{notice.label}.", "notice", grave=True)

    fall = formats.level(view.tables["system_risk"]["fall"].iloc[-1])
    fields = [INSTITUTION]
    for column, head, unit, show in (
        ("expected_fall", "Expected fall", "%", formats.share),
        ("value_at_risk_fall", "VaR", "%", formats.share),
        ("distress_probability", "Distress", "%", formats.share),
        ("expected_loss", "Expected loss", view.money_unit, formats.significant),
    ):
        fields += [Field(column, head, unit, show), Field(f"{column}_baseline", "", "baseline", show)]
    yield make_grid(
        view,
        "shock",
        "With the shock, and the baseline without it",
        result.assign(institution=["The system", *members["institution"]]),
        [*fields, Field("replayed_fall", "Actual fall", "%", formats.share)],
        basis="forecast",
        unit=f"A fall in price is positive. Distress is the probability of a fall of {fall} or more. The VaR level is "
        f"{view.beta} for the system and {view.alpha} for an institution.",
        notes=[
            *(f"{row.name}: {row.note}" for row in members[members["note"] != ""].itertuples()),
            "The baseline comes from the joint model, fitted on its latest estimation window. The own VaR in the "
            "ΔCoVaR ranking is fitted on the whole sample, so the two can differ.",
            *(["The actual fall is the one in the replayed period."] if "replayed_fall" in result else []),
            *filter(None, [coverage_sentence(view), joint_verdict(view)[0]]),
        ],
    )
    yield NOT_CONTAGION


def _rarity(probability: float) -> str:
    odds = f"about 1 in {float(f'{1 / probability:.2g}'):,.0f}" if probability > 1e-6 else "under 1 in a million"
    odds = f"{probability:.0%}" if probability > 0.1 else odds
    return f"At current volatilities, the probability of a shock at least this large is {odds}."
