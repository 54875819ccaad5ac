"""The change in ΔCoVaR for a rise of one standard deviation in each variable, in words and as a plot."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from ...present import formats
from ...present.blocks import Bullets, Text
from ...present.chart import DotPlot, Estimate
from ...present.style import COLOURS
from ...present.view import RunView
from .design import CRISIS


class Regressor(NamedTuple):
    label: str
    unit: str = ""
    scale: float = 1
    """Converts the stored value to the value shown. It is negative where a loss is stored as negative."""


_BUILT_IN = {
    "value_at_risk": Regressor("Own VaR", "percentage points", -100),
    "market_to_book": Regressor("Market-to-book ratio"),
    "size": Regressor("Size", "in the logarithm of book equity"),
    "leverage": Regressor("Book leverage", "times book equity"),
    "beta": Regressor("Beta"),
    "volatility": Regressor("Own volatility", "percentage points", 100),
}
_TRANSFORMS = {"level": "{}", "diff": "change in {}", "log_return": "return on {}", "growth": "growth of {}"}
_SUBJECTS = {"market": "Market conditions", "institution": "The institution itself", "macro": "Its home economy"}
_IN_CRISIS = f":{CRISIS}_total"


def regressor(view: RunView, model: str, name: str) -> Regressor:
    """A regressor's label and unit: from the study if it gives them, otherwise from the column and transform."""
    listed = view.settings.get("determinants", {}).get("balance_sheet" if model == "institution" else model, [])
    if (own := next((variable for variable in listed if variable["name"] == name), None)) is None:
        return _BUILT_IN.get(name, Regressor(name.capitalize()))
    columns = " less ".join(map(_in_words, filter(None, [own["column"], own["minus"]])))
    label = _TRANSFORMS[own["transform"]].format(columns)
    unit = "percentage points" if own["transform"] in ("log_return", "growth") else "in the data's own unit"
    return Regressor(own.get("label") or formats.capitalised(label), own.get("unit") or unit)


def _in_words(column: str) -> str:
    """YIELD_SPREAD is yield spread, and VIX stays VIX."""
    return column.replace("_", " ").lower().replace("gdp", "GDP") if "_" in column else column


def effects(view: RunView, model: str) -> pd.DataFrame | None:
    """The rise in ΔCoVaR, as a loss in percentage points, by variable and `case`.

    None for a run from an earlier release, which has no `term_std_dev`.
    """
    if (table := view.table("regressions")) is None or "term_std_dev" not in table:
        return None
    rows = table[(table["model"] == model) & (table["dependent"] == "delta_covar")].dropna(subset="term_std_dev")
    if (rows := rows[(rows["term"] != CRISIS) & ~rows["term"].str.endswith(f":{CRISIS}")]).empty:
        return None
    names, in_crisis = rows["term"].str.removesuffix(_IN_CRISIS), rows["term"].str.endswith(_IN_CRISIS)
    about = pd.DataFrame([regressor(view, model, name) for name in names], rows.index)
    step = -100 * rows["term_std_dev"] * about["scale"] / about["scale"].abs()
    ends = rows[["coef_lower", "coef_upper"]].mul(step, axis=0)
    cases = [f"{formats.counted(row.horizon, row.horizon_unit)} later" for row in rows.itertuples()]
    if in_crisis.any():
        cases = list(in_crisis.map({False: "outside crises", True: "in a crisis"}))
    return about.assign(
        name=names,
        case=cases,
        std_dev=rows["term_std_dev"] * about["scale"].abs(),
        effect=rows["coef"] * step,
        lower=ends.min(axis=1),
        upper=ends.max(axis=1),
        slow=rows["note"].str.contains("Autocorrelation above", na=False),
    )


def effects_plot(view: RunView, model: str) -> DotPlot | None:
    if (rows := effects(view, model)) is None:
        return None
    names = rows.drop_duplicates("name").set_index("name")["label"]
    cases = [(str(case), own.set_index("name").reindex(names.index)) for case, own in rows.groupby("case", sort=False)]
    return DotPlot(
        f"effects-{model}",
        f"{_SUBJECTS[model]}: one standard deviation more",
        list(names),
        [
            Estimate(own["effect"], own["lower"], own["upper"], case.capitalize(), COLOURS[place % len(COLOURS)])
            for place, (case, own) in enumerate(cases)
        ],
        "Change in ΔCoVaR, points; right is riskier",
        "in sample",
        "With 95% intervals (the wider of clustered and Driscoll-Kraay). An interval that crosses zero shows no "
        "clear link.",
    )


def effects_in_words(view: RunView, model: str) -> Bullets | None:
    if (rows := effects(view, model)) is None:
        return None
    clear = rows[rows["lower"] * rows["upper"] > 0]
    order = clear.assign(size=clear["effect"].abs()).sort_values("size", ascending=False)["name"].unique()
    items = [_sentence(clear[clear["name"] == name]) for name in order]
    if len(unclear := rows.loc[~rows["name"].isin(order), "label"].unique()):
        items.append(Text(f"{formats.listed(unclear, len(unclear))}.", "No clear link:"))
    when = f" a {view.period} earlier" if model == "market" else ""
    return Bullets(f"effects-{model}-words", f"{_SUBJECTS[model]}{when}", items)


def _sentence(rows: pd.DataFrame) -> Text:
    first = rows.iloc[0]
    step = " ".join(filter(None, [formats.significant(first["std_dev"], 2), first["unit"]]))
    parts = [
        f"{formats.significant(abs(row.effect), 2)} points {'more' if row.effect > 0 else 'less'}"
        f"{'' if place else ' ΔCoVaR'} {row.case}"
        for place, row in enumerate(rows.itertuples())
    ]
    doubt = " This variable is persistent, so its significance is overstated." if rows["slow"].any() else ""
    words = f"One standard deviation more ({step}) goes with {formats.listed(parts, len(parts))}.{doubt}"
    return Text(words, f"{first['label']}.")
