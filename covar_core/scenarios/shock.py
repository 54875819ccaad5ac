"""What the joint model of a stored run expects of everyone else, given a shock."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from ..copulas.pits import CLIP
from ..data.system import system_return
from ..errors import SettingsError, listed
from ..models.joint import MOST_GAIN
from ..models.stored import StoredModels
from ..numerics.kernel import floats
from ..store.runs import Run
from ..store.study_tables import tables_and_manifest
from .conditioning import baseline, given_falls, given_system_fall
from .names import find_institution

SYSTEM = "*"
#: A sample has a few thousand periods at most, so nothing in it tests the model on a rarer shock.
RARE = 1e-4
EXTRAPOLATED = (
    "At today's volatilities this shock is rarer than anything in the sample, so the others' falls are extrapolated, "
    "and can be far too large. Do not quote their sizes."
)
OUT_OF_REACH = "Its margin does not reach so far, so the others' falls are those of a smaller move."
_WORST = 3
_TYPED = re.compile(r"([-+]?)\s*(\d*\.?\d+)\s*(%?)")


def shock(
    run: Run | Mapping[str, pd.DataFrame],
    returns: Mapping[str, float | str] | None = None,
    *,
    replay: str | dt.date | None = None,
    worst: int | None = None,
) -> pd.DataFrame:
    """Everyone's expected fall in the next period, given some institutions' returns in it, beside the baseline.

    It is what has accompanied such returns, not what they would cause.

    Parameters
    ----------
    run
        From `open_run` or `analyse`.
    returns
        Simple returns by identifier or name, such as ``{"JPM": -0.30}`` or ``{"JPM": "-30%"}``. ``{"*": -0.10}`` asks
        the other way round: which falls are typical if the whole system loses 10%?
    replay, worst
        In place of `returns`, a date: the largest falls of its period happen again, to today's system. `worst` is
        their number, 3 by default.

    Returns
    -------
    A row for the system, `*`, and one for each member. `expected_fall`, `value_at_risk_fall`, `distress_probability`
    and `expected_loss` (in the caps' unit) each have a `_baseline` twin without the shock. Falls are simple, and a loss
    is positive. The system's VaR is at the run's beta, and an institution's at its alpha. `shocked` marks the given
    falls, and `shock_probability` is that of moves at least so large in the next period. Read `note`. A replay adds
    `replayed_fall`, what each really lost in that period.
    """
    if not isinstance(run, Run | Mapping):
        raise SettingsError("shock takes a run from open_run, or what analyse has returned.")
    if returns is not None and not isinstance(returns, Mapping | pd.Series):
        raise SettingsError('shock takes the returns as a dictionary, such as {"JPM": -0.30}.')
    return apply(StoredModels(*tables_and_manifest(run)), [] if returns is None else returns.items(), replay, worst)


def apply(
    stored: StoredModels, returns: Iterable[tuple[Any, Any]], replay: str | dt.date | None, worst: int | None
) -> pd.DataFrame:
    forecast, measures = stored.joint()
    typed, about = list(returns), stored.tables["institutions"].set_index("institution")
    if bool(typed) == (replay is not None):
        raise SettingsError("give either returns, such as JPM=-30%, or a date to replay.")
    if worst is not None and replay is None:
        raise SettingsError("worst is the number of falls to replay. Give the date to replay too.")
    notes, then = defaultdict[str, list[str]](list), None
    if replay is None:
        falls = _falls(typed, about, forecast.names)
    else:
        then = _falls_in_period(stored.tables["returns"], replay)
        falls, note = _worst(then, worst, forecast.names)
        notes[SYSTEM].append(note)
    if SYSTEM in falls:
        effects, probability = given_system_fall(forecast, falls[SYSTEM], measures)
    else:
        given = floats([falls.get(name, math.nan) for name in forecast.names])
        effects, probability = given_falls(forecast, given, measures)
        for name in forecast.names[np.abs(forecast.margins.pit(given) - 0.5) > 0.5 - CLIP]:
            notes[name].append(OUT_OF_REACH)
    if probability < RARE:
        notes[SYSTEM].append(EXTRAPOLATED)

    caps, table = (
        floats(stored.tables["joint_margins"]["market_cap"]),
        pd.DataFrame({"institution": [SYSTEM, *forecast.names]}),
    )
    table = table.assign(
        name=table["institution"].map(about["name"]).fillna("The system"),
        date=stored.tables["system_risk"]["date"].max(),
        shocked=table["institution"].isin(list(falls)),
        weight=np.append(1.0, forecast.weights),
    )
    for suffix, own in (("", effects), ("_baseline", baseline(forecast, measures))):
        losses = pd.Series(own.expected_fall[1:] * caps)
        total = losses.sum() if losses[forecast.weights > 0].notna().all() else math.nan
        columns = asdict(own) | {"expected_loss": np.append(total, losses)}
        table = table.assign(**{name + suffix: values for name, values in columns.items()})
    if then is not None:
        own = then.reindex(forecast.names).to_numpy()
        table["replayed_fall"] = np.append(-np.expm1(system_return(np.log1p(-own)[None], forecast.weights[None])), own)
    table = table.assign(shock_probability=probability, note=[" ".join(notes[name]) for name in table["institution"]])
    members = table[1:].sort_values(["shocked", "expected_fall"], ascending=False, kind="stable")
    return pd.concat([table[:1], members], ignore_index=True)


def _falls(typed: list[tuple[Any, Any]], about: pd.DataFrame, members: np.ndarray) -> dict[str, float]:
    falls: dict[str, float] = {}
    for words, value in typed:
        name = SYSTEM if words == SYSTEM else find_institution(str(words), about["name"].to_dict())
        if name in falls:
            raise SettingsError(f"{name} is named twice. Give it one return.")
        if name != SYSTEM and name not in members:
            reason = about.loc[name, "reason"]
            why = "it is no member of the system now, or the table findings says why" if pd.isna(reason) else reason
            raise SettingsError(f"{name} is not in the joint model for the next period: {why}.")
        falls[name] = -_simple_return(name, value)
    if SYSTEM in falls and len(falls) > 1:
        raise SettingsError("give either the system's return or institutions' returns, and not both.")
    if falls.get(SYSTEM, 1.0) <= 0:
        raise SettingsError("the system's return must be a loss, such as -10%.")
    return falls


def _simple_return(name: str, value: Any) -> float:
    """Typed text needs its sign, since 30% could mean either a fall or a rise."""
    text = str(value).strip().replace("−", "-").replace("–", "-").replace(",", ".")
    if isinstance(value, str) and (match := _TYPED.fullmatch(text)):
        if not match[1] and float(match[2]):
            raise SettingsError(f"{name}: {value} could be a fall or a rise. Write -{text} or +{text}.")
        text = f"{match[1]}{match[2]}{'e-2' if match[3] else ''}"
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not -1 < number <= MOST_GAIN:
        raise SettingsError(
            f"{name}: a return is above -100% and at most +{MOST_GAIN:.0%}, such as -30% or -0.30, not {value!r}. "
            "For a failure, give -99%."
        )
    return number


def _falls_in_period(returns: pd.DataFrame, replay: str | dt.date) -> pd.Series:
    """By institution, in the period that holds the date. The series is named after the period's end."""
    try:
        date = pd.Timestamp(TypeAdapter(dt.date).validate_python(replay))
    except ValidationError:
        raise SettingsError(f"replay: {replay!r} is not a date such as 2008-10-10.") from None
    dates = pd.DatetimeIndex(returns["date"].unique()).sort_values()
    if not dates[0] - (dates[1] - dates[0]) < date <= dates[-1]:
        raise SettingsError(
            f"replay: {date:%Y-%m-%d} is outside the sample. The run has the periods from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}."
        )
    period = dates[dates.searchsorted(date)]
    return -np.expm1(returns[returns["date"] == period].set_index("institution")["ret"].sort_index()).rename(period)


def _worst(then: pd.Series, worst: int | None, members: np.ndarray) -> tuple[dict[str, float], str]:
    """The largest falls of today's members, and a note on them."""
    worst = _WORST if worst is None else worst
    if isinstance(worst, bool) or not isinstance(worst, Integral) or worst < 1:
        raise SettingsError(f"worst must be a whole number, at least 1, not {worst!r}.")
    falls = then[then > 0].sort_values(ascending=False, kind="stable")
    if (taken := falls[falls.index.isin(members)].head(worst)).empty:
        raise SettingsError(f"replay: none of today's members fell in the period ending {then.name:%Y-%m-%d}.")
    note = f"This replays the period ending {then.name:%Y-%m-%d}"
    if len(taken) < worst:
        note += f", in which only {len(taken)} of today's members fell"
    if len(gone := falls.index[(falls > taken.min()) & ~falls.index.isin(members)]):
        note += f", without {listed(gone, 8)}, which the model does not have now"
    return taken.to_dict(), f"{note}."
