"""The warnings beside the headline, and the cautions to read before quoting a number."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from ..analyses.backtest import section as backtests
from ..analyses.price_moves.section import unseen_falls
from ..analyses.risk.section import distressed
from ..analyses.surveillance.section import lapsed
from ..present import formats
from ..present.blocks import Bullets, Section, Text
from ..present.view import RunView
from ..store.notices import Notice, notices

_DISTRESSED = 6
#: Rules whose findings get a caution of their own, however old they are.
_ALWAYS = ("out_of_date", "stage_failed")
#: Cautions that are not repeated as warnings, because the answer to "Can it be trusted?" covers them.
_OF_MODELS = ("Backtests.", "Joint model.")


def warnings(view: RunView) -> list[Text]:
    """The serious notices and cautions, which are shown beside the headline."""
    found = [
        _notice(view, notice)
        for notice in notices(view.tables["forecast"], view.table("findings"), view.manifest, view.today)
    ]
    found += filter(None, [unseen_falls(view)])
    if names := [view.names[name] for name in distressed(view)["institution"]]:
        words = formats.listed(names, _DISTRESSED).removesuffix(".")
        words += f". {'Each' if len(names) > 1 else 'It'} is at least 50% below its one-year high."
        found.append(Text(words, "In distress:", "notice", grave=True, id="in-distress"))
    if view.for_committee:  # Other media print all the cautions, a few lines further down.
        grave = [caution for caution in cautions(view) if caution.grave and caution.label not in _OF_MODELS]
        found += [replace(caution, style="notice") for caution in grave]
    return found


def _notice(view: RunView, notice: Notice) -> Text:
    """For a committee, a suspect value's message shows losses as positive and omits the quality rules' names."""
    label, words = notice.label, notice.words
    if view.for_committee and notice.rule == "suspect_value":
        figures, without, rest = words.partition(" without ")
        figures = re.sub(r"-?\d+\.\d+(?=%)", lambda number: formats.decimal(-float(number[0])), figures)
        label, words = "Prices in doubt", figures + without + re.sub(r" \([a-z]+(_[a-z]+)*\)(?=\.| and )", "", rest)
    return Text(words, f"{label}.", "notice", grave=True)


def _caution(section: str, label: str, words: str, grave: bool = False) -> Text:
    return Text(words, f"{label}.", grave=grave, link=section)


def cautions(view: RunView) -> list[Text]:
    words, rejected = backtests.verdict(view)
    found = [_caution("backtests" if view.table("backtest_tests") is not None else "", "Backtests", words, rejected)]
    if (joint := backtests.joint_verdict(view))[0]:
        found.append(_caution(found[0].link, "Joint model", *joint))
    if past := lapsed(view):
        found.append(_caution("surveillance", "Surveillance", past))
    found += _data_cautions(view)
    rows = view.history
    for status, label, what in (
        ("quarantined", "Excluded", "could not be measured"),
        ("fallback", "Models", "had to be fitted with a simpler model than requested"),
    ):
        if len(names := rows.loc[rows["status"] == status, "institution"]):
            found.append(_caution("findings", label, f"{formats.listed(names, 3)} {what}.", status == "quarantined"))
    latest = view.latest
    if 0 < len(tailless := latest.loc[latest["lambda_lower"] == 0, "institution"]) < len(latest):
        words = (
            f"The copula selected for {formats.listed(tailless, 2)} has no lower tail dependence, which tends to give "
            "a smaller ΔCoVaR and a less systemic rank."
        )
        found.append(_caution("ranking", "Copulas", words))
    revised = (view.manifest.get("revisions") or {}).get("institutions", [])
    if restated := sum(bool(row.get("restated_returns")) for row in revised):
        found.append(
            _caution(
                "revisions",
                "Revisions",
                f"Past returns were restated for {formats.counted(restated, 'institution')}.",
                True,
            )
        )
    return sorted(found, key=lambda caution: not caution.grave)


def _data_cautions(view: RunView) -> list[Text]:
    findings = view.table("findings")
    if findings is None or (rows := findings[findings["severity"] != "info"]).empty:
        return [_caution("", "Data", "No errors or warnings.")]
    errors = int((rows["severity"] == "error").sum())
    words = formats.listed(
        formats.counted(n, noun) for n, noun in ((errors, "error"), (len(rows) - errors, "warning")) if n
    )
    # Only findings of the last year, or without a date, are named: they are likeliest to affect the forecast.
    old = rows["date"] < pd.Timestamp(view.manifest["data_end"]) - pd.DateOffset(years=1)
    current = rows[~old & ~rows["rule"].isin([*_ALWAYS, "fallback", "backtest_skipped", "model_alarm"])]
    kinds = [
        str(rule).replace("_", " ")
        + (f" ({names})" if (names := formats.listed(own["institution"].dropna().unique(), 2)) else "")
        for rule, own in current.groupby("rule", sort=False)
    ]
    words += (
        f". Recent or ongoing: {formats.listed(kinds, 3)}."
        if kinds
        else ", none from the last year."
        if old.all()
        else "."
    )
    found = [_caution("findings", "Checks", words, bool(errors))]
    for rule, own in rows[rows["rule"].isin(_ALWAYS)].groupby("rule"):
        stale = rule == "out_of_date"
        tables = formats.listed(own["table"].unique())
        what = f"The data in {tables} ends early." if stale else f"A step of the analysis failed for {tables}."
        found.append(
            _caution(
                "findings",
                "Out of date" if stale else "Incomplete",
                what,
                not stale or "prices" in set(own["table"]),
            )
        )
    return found


def before_quoting(view: RunView) -> Bullets:
    return Bullets("cautions", "" if view.for_committee else SECTION.title, cautions(view))


SECTION = Section(
    "caution",
    "Before you quote these numbers",
    lambda view: [before_quoting(view)],
    place=66,
    names=(),
    artifact="",
    page="evidence",
)
