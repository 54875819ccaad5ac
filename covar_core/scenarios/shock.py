"""The losses that a stored run's joint model expects for each institution, given a shock."""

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
from ..models.joint import MAX_GAIN
from ..models.stored import StoredModels
from ..numerics.kernel import floats
from ..store.runs import Run
from ..store.study_tables import tables_and_manifest
from .conditioning import baseline, given_falls, given_system_fall
from .names import find_in_table

SYSTEM = "*"
#: A shock with a lower probability is flagged: a sample of a few thousand periods cannot test the model that far.
RARE = 1e-4
EXTRAPOLATED = (
    "At current volatilities this shock is rarer than anything in the sample, so the other institutions' falls are "
    "extrapolated and can be far too large. Do not quote their sizes."
)
OUT_OF_REACH = (
    "This move is beyond the range of the institution's fitted distribution, so the other institutions' falls are "
    "computed for a smaller move."
)
_WORST = 3
_TYPED = re.compile(r"([-+]?)\s*(\d*\.?\d+)\s*(%?)")


def shock(
    run: Run | Mapping[str, pd.DataFrame],
    returns: Mapping[str, float | str] | None = None,
    *,
    replay: str | dt.date | None = None,
    worst: int | None = None,
) -> pd.DataFrame:
    """Expected falls in price in the next period, given a shock, beside their values without it.

    The results are conditional expectations under the run's joint model. They show the falls that tend to accompany
    the shock, not falls that the shock would cause. Give either `returns` or `replay`.

    Parameters
    ----------
    run : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`. It must have a joint model, which `estimate` does not fit.
    returns : mapping of str to float or str, optional
        The shock, as simple returns by identifier or name, so a fall is negative: ``{"JPM": -0.30}`` or
        ``{"JPM": "-30%"}``. Each must be above -100% and at most +100%, and a string needs its sign. The key ``"*"``
        shocks the whole system instead: ``{"*": -0.10}`` gives each institution's fall when the system loses 10%.
    replay : str or date, optional
        A date in the sample, such as ``"2008-10-10"``. The largest falls of that period among the current members are
        used as the shock.
    worst : int, optional
        How many of the largest falls to replay. The default is 3.

    Returns
    -------
    DataFrame
        A row for the system (``"*"``), then the shocked members, then the others, each by descending expected fall.
        Falls are decimal falls in price, so a loss is positive: 0.30 is a fall of 30%.

        - `institution`, `name`, `date`, `weight`: the member, the end of the forecast period, and the member's weight
          in the system.
        - `shocked`: whether the row's fall was given.
        - `expected_fall`: the expected fall in price.
        - `value_at_risk_fall`: the VaR, at the run's beta for the system and at its alpha for an institution.
        - `distress_probability`: the probability of a fall of at least the setting `joint.fall`.
        - `expected_loss`: the expected fall times the market cap, in the market caps' unit. NaN without market caps.
        - The same four columns with the suffix `_baseline`: their values without the shock.
        - `replayed_fall`, with `replay` only: the actual fall in the replayed period.
        - `shock_probability`: the probability of moves at least as large as the shock in the next period.
        - `note`: caveats, for example that the shock is so rare that the results are extrapolated.

    Raises
    ------
    SettingsError
        If the run has no joint model, an institution is unknown or not in that model, a return or `replay` is out of
        range, or both or neither of `returns` and `replay` are given.
    """
    if not isinstance(run, Run | Mapping):
        raise SettingsError("shock needs a run from open_run, or the tables that analyse returned.")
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

    caps = floats(stored.tables["joint_margins"]["market_cap"])
    table = pd.DataFrame({"institution": [SYSTEM, *forecast.names]})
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
        name = SYSTEM if words == SYSTEM else find_in_table(str(words), about.reset_index())
        if name in falls:
            raise SettingsError(f"{name} is named twice. Give it one return.")
        if name != SYSTEM and name not in members:
            reason = about.loc[name, "reason"]
            if pd.isna(reason):
                reason = "it is not a current member of the system, or the findings table gives the reason"
            raise SettingsError(f"{name} is not in the joint model for the next period: {reason}.")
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
    if not -1 < number <= MAX_GAIN:
        raise SettingsError(
            f"{name}: a return must be above -100% and at most +{MAX_GAIN:.0%}, such as -30% or -0.30, not {value!r}. "
            "For a failure, give -99%."
        )
    return number


def _falls_in_period(returns: pd.DataFrame, replay: str | dt.date) -> pd.Series:
    """Each institution's fall in the period that contains the date. The series' name is the period's end."""
    try:
        date = pd.Timestamp(TypeAdapter(dt.date).validate_python(replay))
    except ValidationError:
        raise SettingsError(f"replay: {replay!r} is not a date such as 2008-10-10.") from None
    dates = pd.DatetimeIndex(returns["date"].unique()).sort_values()
    if not dates[0] - (dates[1] - dates[0]) < date <= dates[-1]:
        raise SettingsError(
            f"replay: {date:%Y-%m-%d} is outside the sample. The run covers the periods from {dates[0]:%Y-%m-%d} to "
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
        note += f", without {listed(gone, 8)}, which the joint model no longer includes"
    return taken.to_dict(), f"{note}."
