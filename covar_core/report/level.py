"""How high risk is: three measures of the whole system, each compared with its own history."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from ..present import formats
from ..present.chart import Chart, Layer
from ..present.grid import Basis
from ..present.view import RunView

#: The headline's wording, with the lowest percentile of the measure's history at which each applies.
GRADES = ((0.95, "very high"), (0.75, "high"), (0.25, "in its usual range"), (0.0, "low"))
_PEAKS_NAMED = 2


@dataclass(frozen=True)
class Level:
    id: str
    name: str
    meaning: str
    history: pd.Series
    """In percent; higher is riskier. The last value is the current one."""
    published: float
    """The run's forecast. For mean ΔCoVaR it is fitted on the whole sample, so it can differ from `history`'s end."""
    digits: int = 1
    sign: int = 1
    """Multiplies a value to give it the sign that the view shows."""
    basis: Basis = "out of sample"

    def shown(self, value: float) -> str:
        """A positive value that would round to zero is shown as "<0.1%", since 0.0% would mean impossible."""
        if 0 < self.sign * value < 10**-self.digits / 2:
            return f"<{10**-self.digits:g}%"
        return f"{formats.decimal(self.sign * value, self.digits)}%"

    @property
    def is_long(self) -> bool:
        """Whether the history covers at least a year."""
        return bool(self.history.index[0] + pd.DateOffset(years=1) <= self.history.index[-1])

    @property
    def percentile(self) -> float:
        """The share of past periods with a lower value than the current one."""
        return float((self.history.iloc[:-1] < self.history.iloc[-1]).mean())

    def compared_with_past(self, period: str) -> str:
        """Such as `higher than in 80% of weeks`."""
        past, now = self.history.iloc[:-1], self.history.iloc[-1]
        milder, worse = int((past < now).sum()), int((past > now).sum())
        side, periods = ("higher", milder) if milder >= worse else ("lower", worse)
        share = f"any {period}" if periods == len(past) else f"{math.floor(100 * periods / len(past))}% of {period}s"
        return f"{side} than in {share}"

    @property
    def since(self) -> str:
        return f"since {self.history.index[0].year if self.is_long else formats.long_date(self.history.index[0])}"

    def peaks(self, view: RunView) -> list[tuple[str, str]]:
        """The name and peak value of each crisis, highest first. The current period does not count.

        If the highest value of all lies outside the crises, its month is listed first. A crisis includes the period
        that contains its end date, as in the table `crisis_peaks`.
        """
        dates, found = self.history.index, []
        for name, start, end in view.crises(dates):
            if len(during := self.history.iloc[:-1][start : dates[dates.searchsorted(end)]]):
                part = ", partly covered" if start == dates[0] else ""
                found.append((during.max(), f"{name or f'the crisis of {start.year}'}{part}"))
        worst = self.history.iloc[:-1].idxmax()
        if all(peak < self.history[worst] for peak, _ in found):
            found.append((self.history[worst], f"{worst.month_name()} {worst.year}"))
        return [(name, self.shown(peak)) for peak, name in sorted(found, reverse=True)]


def levels(view: RunView) -> dict[str, Level]:
    """By id: `shortfall`, `distress` and `delta-covar`, where the run has a forecast of each."""
    found = [*_of_joint_model(view), *([] if view.latest.empty else [_mean_delta_covar(view)])]
    return {level.id: level for level in found if len(level.history) > 1}


def _of_joint_model(view: RunView) -> list[Level]:
    if view.table("joint_margins") is None or (system := view.table("system_risk")) is None:
        return []
    shortfall = 100 * system.set_index("origin")["expected_shortfall_fall"].dropna()
    quarter = view.tables["joint_distress"].query("at_least == 'quarter'")
    if quarter["count"].iloc[-1] < 2:  # With four members or fewer, a quarter is only one institution.
        quarter = view.tables["joint_distress"].query("at_least == '2'")
    chance = 100 * quarter.set_index("origin")["probability"]
    worst = f"The system's mean loss in its worst {view.beta} of {view.period}s."
    fall = formats.level(system["fall"].iloc[-1])
    count, members = quarter["count"].iloc[-1], system["members"].iloc[-1]
    event = f"At least {count} of the {members:,} share prices fall by {fall} or more."
    return [
        Level("shortfall", "Expected shortfall", worst, shortfall, shortfall.iloc[-1]),
        Level("distress", "Probability of joint distress", event, chance, chance.iloc[-1]),
    ]


def _mean_delta_covar(view: RunView) -> Level:
    """The unweighted mean. Its history is walk-forward if the run has the last year of that, or else in sample."""
    published, origin = -100 * view.latest["delta_covar"].mean(), view.latest["origin"].max()
    about = "delta-covar", "Mean ΔCoVaR", "What one institution's distress adds to the system's VaR."
    if (table := view.table("vulnerability")) is not None:
        known = -100 * table.groupby("date")["delta_covar"].mean().dropna()
        level = Level(*about, known, published, 2, -view.sign)
        if len(known) and known.index[-1] == origin and level.is_long:
            return level
    fitted = pd.concat([-100 * view.means["delta_covar"].dropna(), pd.Series({view.latest["date"].max(): published})])
    return Level(*about, fitted, published, 2, -view.sign, "in sample")


def headline(view: RunView) -> str:
    """Graded by the median of the three measures' percentiles, so that no single measure decides it."""
    if not (found := list(levels(view).values())):
        return "No institution has a forecast"
    if len(judged := sorted((level for level in found if level.is_long), key=lambda level: level.percentile)) == 3:
        level = judged[1]
        words = f"two of three measures are {level.compared_with_past(f'past {view.period}')}"
    else:
        level = found[-1]
        words = f"{level.compared_with_past(view.period)} {level.since}"
    return f"Systemic risk is {next(word for least, word in GRADES if level.percentile >= least)}: {words}"


def level_sentence(view: RunView) -> str:
    found, sentences, parts = levels(view), [], []
    if shortfall := found.get("shortfall"):
        (name, peak), median = shortfall.peaks(view)[0], shortfall.shown(shortfall.history.median())
        against = f"a historical median of {median} and an earlier high of {peak} ({name})"
        now = shortfall.shown(shortfall.published)
        sentences.append(f"In a bad {view.period} the system would lose {now} (expected shortfall), against {against}.")
    if distress := found.get("distress"):
        parts.append(f"the probability of joint distress is {distress.shown(distress.published)}")
    if mean := found.get("delta-covar"):
        in_sample = f", against a median of {mean.shown(mean.history.median())}" if mean.basis == "in sample" else ""
        when = "" if view.for_committee else f" for {view.horizon}"
        parts.append(f"the mean ΔCoVaR forecast{when} is {mean.shown(mean.published)}{'' if shortfall else in_sample}")
    if words := ", and ".join(parts):
        sentences.append(f"{formats.capitalised(words)}.")
    return " ".join(sentences)


def level_chart(view: RunView, level: Level) -> Chart:
    values, dates = level.sign * level.history, level.history.index
    as_known, position = level.basis == "out of sample", f"{level.compared_with_past(view.period)} {level.since}"
    highs = level.peaks(view)[:_PEAKS_NAMED]
    if (forecast := level.shown(level.published)) != (last := level.shown(level.history.iloc[-1])):
        line = f"The line is the walk-forward estimate ({view.estimation_window}), now {last}"
        position, highs = f"{forecast} is the whole-sample forecast. {line}: {position}", highs[:1]
    peaks = ", ".join(f"{peak} ({name})" for name, peak in highs)
    return Chart(
        f"level-{level.id}",
        level.name,
        [Layer(values, f"{level.name}, {'walk-forward' if as_known else 'in sample'}", width=1.4)],
        dates,
        "" if as_known else level.basis,
        level.meaning,
        y_label="%",
        include=(0,),
        crises=view.crises(dates),
        height=104,
        dated="Known on" if as_known else "Date",
        guide=values.iloc[-1],
        lead=level.shown(level.published),
        note=f"{formats.capitalised(position)}. Earlier high{'s' if len(highs) > 1 else ''}: {peaks}.",
    )
