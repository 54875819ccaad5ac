"""Every rule of the quality gate, with its thresholds."""

from __future__ import annotations

import math
from dataclasses import replace

from .rule import Expect, Rule

MIN_RETURNS = 104
#: A price is stale from this many consecutive zero returns. Shares that still trade can be flat for three weeks.
STALE_FROM = {"daily": 15, "weekly": 4, "monthly": 4}
#: A price is pinned while the mean size of this many recent non-zero returns is below this share of the earlier median.
PINNED_FROM, PINNED_SHARE = {"daily": 20, "weekly": 8, "monthly": 6}, 1 / 8
#: The earlier median is capped at this size, so that a return to calm after a crisis does not count as pinned.
MAX_USUAL_MOVE = {"daily": 0.02, "weekly": 0.04, "monthly": 0.08}
DUPLICATE_FROM = 10
MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
UNIT_FACTORS = (100, 1000)
SPLIT_RATIOS = (2, 3, 4, 5, 10, 20)
CALM_PERIODS = 20
#: The log jump of a market cap relative to its price that is flagged: when several jump together, when they do so
#: between monthly or coarser rows, and when one jumps alone.
CAP_JUMP_FROM, COARSE_CAP_JUMP_FROM, LONE_CAP_JUMP_FROM = math.log(1.5), math.log(5), math.log(3)
MIN_MONTHS_FOR_CURRENCY = 12
#: If a suspect value lies in this many last periods, the headline forecast is also computed without it.
LAST_PERIODS = {"daily": 10, "weekly": 5, "monthly": 3}

_ACCEPT = "or add this finding to quality.accept if the data is right."
_ANY = (Expect("value", high=0),)

# Any table

CONFLICT = Rule(
    "conflicting_duplicate",
    "error",
    (Expect("difference", high=1e-6),),
    "value left out",
    "{what} is given as both {other:.10g} and {value:.10g}. Keep one, or add this finding to quality.accept to use "
    "the last.",
    masks=True,
)

FUTURE_DATE = Rule(
    "future_date",
    "error",
    _ANY,
    "left out",
    "the row dated {date:%Y-%m-%d} is in the future: today is {today}. Correct or delete this row and any later ones "
    "({value:.0f} in all), or set as_of = {today}.",
    masks=True,
)

# Prices, at the file's frequency

FUTURE_PRICE = replace(FUTURE_DATE, action="run stopped", stops="always")
RETURNS_AS_PRICES = Rule(
    "returns_as_prices",
    "error",
    (Expect("value", high=0.2), Expect("count", high=9)),
    "run stopped",
    '{value:.0%} of the values are negative, so they look like returns. Set data.values = "simple_returns" or '
    '"log_returns". If only this series is wrong, correct or exclude it.',
    stops="always",
)
GROSS_RETURNS_AS_PRICES = replace(
    RETURNS_AS_PRICES,
    expects=(Expect("persistence", low=0.3), Expect("distance_from_one", low=0.05), Expect("count", high=99)),
    message="the values scatter around 1 without any trend, like gross returns. Subtract 1 and set data.values = "
    '"simple_returns".',
)
PRICES_AS_RETURNS = Rule(
    "prices_as_returns",
    "error",
    (Expect("value", low=0.01), Expect("count", high=29)),
    "run stopped",
    'only {value:.0%} of the non-zero values are negative, so they are not returns. Set data.values = "prices". If '
    "only this series is wrong, correct or exclude it.",
    stops="always",
)
IMPOSSIBLE_RETURN = Rule(
    "impossible_return",
    "error",
    (Expect("size", high=20),),
    "read as missing",
    "the return {value:g} is a total loss or implausibly large, so it has no usable log return. If it is a vendor's "
    "code for a missing value, empty the cell. If the returns are in percent, set data.percent = true.",
)
THROUGH_ZERO = Rule(
    "adjusted_through_zero",
    "warning",
    (Expect("persistence", high=0.8), Expect("crossing", low=1.5), Expect("value", high=1)),
    "negative prices left out; the others kept",
    "the prices pass smoothly through zero, which happens when they are adjusted by subtracting dividends. Such "
    "prices overstate the returns, and distort the other institutions' systems. Supply proportionally adjusted "
    "prices, or add the series to data.exclude.",
)
EMPTY_SERIES = Rule(
    "empty_series",
    "error",
    (Expect("value", low=1),),
    "quarantined",
    "the series has no usable value, perhaps because a download failed. Download it again, or add it to "
    "data.exclude. If the institution was not yet listed, give it a member_from date in data.institutions.",
)
NOT_POSITIVE = Rule(
    "not_positive",
    "warning",
    (Expect("length", high=0),),
    "read as missing",
    "{length} value(s) are zero or negative, up to {until:%Y-%m-%d}. If the institution still traded, supply the "
    "correct values.",
)
UNIT_ERROR = Rule(
    "unit_error",
    "error",
    (Expect("from_unit", low=math.log(1.25) + 1e-9),),  # A ratio of 80 to 125, or 800 to 1,250.
    "return masked",
    "the price is multiplied by {value:.4g}, which suggests a change of unit, such as from pounds to pence. Correct "
    "the prices, " + _ACCEPT,
    masks=True,
)
_LIKE_A_SPLIT = (Expect("from_split", low=0.05), Expect("sigmas", high=10), Expect("sigma", low=0.05))
POSSIBLE_SPLIT = Rule(
    "possible_split",
    "warning",
    (*_LIKE_A_SPLIT, Expect("has_cap", low=1)),
    "kept",
    "the price is multiplied by {value:.4g} after a calm spell, which looks like an unadjusted split. Use adjusted "
    "prices, supply data.market_caps so that a split can be detected, " + _ACCEPT,
)
UNADJUSTED_SPLIT = Rule(
    "unadjusted_split",
    "error",
    (*_LIKE_A_SPLIT, Expect("cap_share", low=0.5)),
    "return masked",
    "the price is multiplied by {value:.4g} but the market cap is not, which indicates an unadjusted split. Use "
    "adjusted prices, " + _ACCEPT,
    masks=True,
)
JUMP_UNDONE = Rule(
    "jump_undone",
    "error",
    (Expect("left_standing", low=0.15),),
    "return masked",
    "the price is multiplied by {value:.4g}, which reverses an earlier jump that was masked. Correct the prices "
    "between the two jumps, " + _ACCEPT,
    masks=True,
)
SPIKE = Rule(
    "spike",
    "warning",
    (Expect("size", high=0.4), Expect("not_reversed", low=0.1)),
    "kept",
    "the price is multiplied by {value:.4g} and moves back on {until:%Y-%m-%d}. The return is not masked, because "
    "only later data reveals the spike. Correct or empty the cell, " + _ACCEPT,
    stops="on_fail",
)
REVERSED_MOVE = Rule(
    "reversed_move",
    "warning",
    (Expect("sigmas", high=8), Expect("not_reversed", low=0.3)),
    "kept",
    "the price is multiplied by {value:.4g}, which is {sigmas:.0f} times its usual move, and moves back on "
    "{until:%Y-%m-%d}. This raises the realised variance. Correct or empty the cell, " + _ACCEPT,
)
EXTREME_MOVE = Rule(
    "extreme_move",
    "info",
    (Expect("size", high=0.4),),
    "kept",
    "the price is multiplied by {value:.4g}. This may be a real event, such as a crash. Check the price if you do "
    "not know of one.",
)
IMPLAUSIBLE_MOVE = Rule(
    "implausible_move",
    "warning",
    (Expect("size", high=math.log(20)),),
    "kept",
    "the price is multiplied by {value:.4g} in one step, which is rare even when a firm fails. Correct the price, "
    + _ACCEPT,
)
REPEATED_ROW = Rule(
    "repeated_last_row",
    "warning",
    _ANY,
    "kept",
    "{what}, which suggests that the row was padded or pasted. Correct or delete the row, " + _ACCEPT,
)
SUSPENSION = Rule(
    "suspension",
    "warning",
    (Expect("value", high=4), Expect("peers", high=0.05)),
    "kept until it is stale",
    "the price is flat for {value:.0f} days, up to {until:%Y-%m-%d}, while the other institutions move by "
    "{peers:.0%}. If trading was suspended, empty those cells.",
)
DUPLICATE_SERIES = Rule(
    "duplicate_series",
    "error",
    (Expect("value", high=DUPLICATE_FROM - 1),),
    f"masked from the {DUPLICATE_FROM}th identical return",
    "{value:.0f} consecutive non-zero returns, up to {until:%Y-%m-%d}, equal those of {original}. Correct the "
    "column, or add one of the two series to data.exclude.",
    masks=True,
)
INDEX_AS_INSTITUTION = Rule(
    "index_as_institution",
    "warning",
    _ANY,
    "treated as an institution",
    "the series is named like an index. Add it to data.exclude, or use it as the system by setting system.kind = "
    '"column" and system.column.',
)

# Prices, by period

STALE = {
    frequency: Rule(
        "stale_price",
        "warning",
        (Expect("value", high=first - 1),),
        f"masked from zero return number {first}",
        "{value:.0f} consecutive returns are zero, up to {until:%Y-%m-%d}. Trading may have been suspended, or the "
        "last price may be repeated after a delisting. Empty the repeated cells, " + _ACCEPT,
        masks=True,
    )
    for frequency, first in STALE_FROM.items()
}
PINNED = Rule(
    "pinned_price",
    "warning",
    _ANY,
    "returns masked; no forecast while it lasts",
    "up to {until:%Y-%m-%d}, the returns are less than an eighth of their usual size, as can happen when a takeover "
    "bid pins the price. Such returns do not reflect the institution's risk. Give it a member_until date in "
    "data.institutions, " + _ACCEPT,
    masks=True,
)
GAP = Rule(
    "gap",
    "info",
    (Expect("weight", high=1),),
    "kept as one return",
    "there is no usable price for {missing} period(s). The move across the gap, {value:+.1%}, is used as the return "
    "of {until:%Y-%m-%d}.",
)
SHORT_GAPS = replace(
    GAP,
    expects=_ANY,
    message="the series has {value:.0f} gap(s) of a few days, such as holidays. The move across each gap is used as "
    "the next day's return.",
)
LONG_GAP = replace(
    GAP,
    severity="warning",
    action="returns left missing",
    message="there is no usable price for {missing} period(s). By {until:%Y-%m-%d} the price has moved {value:+.1%}, "
    "and no return includes this move. Supply the prices if they exist, or set data.max_gap = {missing} to keep the "
    "move.",
)
SHORT_GAPS_LOST = replace(
    SHORT_GAPS,
    action=LONG_GAP.action,
    message="the series has {value:.0f} gap(s) of a few days, such as holidays. No return includes the moves across "
    "these gaps. Raise data.max_gap to keep them.",
)
MISSING_RETURNS = replace(
    LONG_GAP, message="the file gives no return for {missing} period(s) before {until:%Y-%m-%d}. Supply any that exist."
)
FEW_MISSING_RETURNS = replace(
    SHORT_GAPS_LOST, message="the file gives no return in {value:.0f} gap(s) of a few days, such as holidays."
)
PARTIAL_PERIODS = Rule(
    "partial_period",
    "warning",
    _ANY,
    "the others compounded",
    "{value:.0f} of the file's returns are missing inside the series, up to {until:%Y-%m-%d}. This is harmless for "
    "holidays. If the price moved on those dates, supply the returns, or give prices instead.",
)
CALENDAR_GAP = replace(
    LONG_GAP,
    expects=_ANY,
    message="no series has a price for {value:.0f} weekdays, so there is no return on {until:%Y-%m-%d}. Supply the "
    "rows, or if the markets were closed, set data.max_gap = {value:.0f}.",
)
COLLAPSED = Rule(
    "collapsed_price",
    "warning",
    (Expect("value", high=0.98),),
    "kept in the system",
    "the price is {value:.1%} below its 52-week high. A failed firm that stays in the system can dominate the "
    "system's variance. Consider giving it a member_until date in data.institutions.",
)
MANY_ZEROS = Rule(
    "many_zero_returns",
    "warning",
    (Expect("value", high=0.2), Expect("count", high=49)),
    "kept",
    "{value:.0%} of the returns are zero, which distorts the fit. Delete rows that only repeat a price, such as "
    "weekends, or use a lower data.frequency.",
)
SHORT_HISTORY = Rule(
    "short_history",
    "warning",
    (Expect("value", low=MIN_RETURNS),),
    "not fitted; still in the others' system",
    f"the series has {{value:.0f}} usable returns, but a fit needs {MIN_RETURNS}. Supply a longer history, or use a "
    "higher data.frequency.",
)
ENDS_EARLY = Rule(
    "ends_early",
    "warning",
    _ANY,
    "no forecast",
    "the last usable price is {value:.0f} period(s) older than those of the other institutions. If the institution "
    "still trades, update its prices. If not, give it a member_until date in data.institutions.",
)
OLDER_PRICE = Rule(
    "older_price",
    "warning",
    _ANY,
    "used as the period's price",
    "the last price is {value:.0f} day(s) older than the other institutions' prices of {until:%Y-%m-%d}, so the "
    "forecast does not reflect what happened since. Update the prices, unless the market was closed.",
)
LAST_RETURN_MISSING = Rule(
    "last_return_missing",
    "warning",
    _ANY,
    "forecast without it",
    "{whose} last return is missing, so the forecast does not reflect that period. Another finding for this date "
    "gives the cause and the remedy.",
)
LAST_RATE_MISSING = replace(
    LAST_RETURN_MISSING,
    name="last_rate_missing",
    message="the last return is missing because there is no exchange rate, so the forecast does not reflect that "
    "period. Bring data.fx up to date.",
)
OUT_OF_DATE = Rule(
    "out_of_date",
    "warning",
    (Expect("excess", high=0),),
    "used as it is",
    "the data ends {value:.0f} days before {reference}. Update the file.",
)

# Supporting tables, and the missing-value codes that also apply to returns

MISSING_INSTITUTION = Rule(
    "missing_institution",
    "warning",
    (Expect("value", low=1),),
    "left empty",
    "the institution has no {what}.{hint} Add the missing data, under the name that the other tables use.",
)
MISSING_CAP = replace(MISSING_INSTITUTION, severity="error", action="left out of the system")
MISSING_WEIGHTS = Rule(
    "missing_cap",
    "warning",
    _ANY,
    "left out of the system in those periods",
    "{value:.0f} return(s), up to {until:%Y-%m-%d}, have no market cap in the period before. Supply those market caps.",
)
CAP_UNIT_ERROR = Rule(
    "unit_error",
    "error",
    (Expect("size", high=math.log(80) - 1e-9),),
    "caps masked until they come back",
    "the market cap is multiplied by {value:.4g}, which suggests a change of unit. Correct the market caps, " + _ACCEPT,
    masks=True,
)
CAPS_CHANGE_UNIT = replace(
    CAP_UNIT_ERROR,
    expects=_ANY,
    message="the market cap is multiplied by {value:.4g} relative to the price, and {count} market caps jump on this "
    "date. This suggests that two sources or units were joined. Put all rows in one unit, " + _ACCEPT,
)
CAP_JUMP = Rule(
    "cap_jump",
    "warning",
    _ANY,
    "kept",
    "the market cap is multiplied by {value:.4g} relative to the price, which may be a share issue or a change of "
    "unit. Correct the market caps, " + _ACCEPT,
)
CAP_IN_OTHER_CURRENCY = Rule(
    "cap_in_other_currency",
    "error",
    (Expect("value", low=0.5),),
    "run stopped",
    "the market caps would be converted from {stated}, but relative to the prices they move as if they were in "
    '{likely}. If all market caps are in {likely}, set data.market_caps_currency = "{likely}". If each is in the '
    "currency of its prices, leave that setting unset.",
    stops="always",
)
MISSING_RATES = Rule(
    "missing_rate",
    "warning",
    _ANY,
    "returns and caps left missing; the next return spans the gap",
    "the exchange rate is missing in {value:.0f} period(s) that have prices, up to {until:%Y-%m-%d}. Supply the rates.",
)
OLDER_RATE = Rule(
    "older_rate",
    "warning",
    _ANY,
    "used as the period's rate",
    "the last exchange rate is {value:.0f} day(s) older than the prices of {until:%Y-%m-%d} that it converts. Update "
    "data.fx.",
)
RATE_JUMP = Rule(
    "rate_jump",
    "error",
    (Expect("size", high=math.log(5)),),
    "run stopped",
    "the exchange rate is multiplied by {value:.4g}, which suggests that its unit or direction changes. Correct the "
    "rates, " + _ACCEPT,
    stops="always",
)
MISSING_CODE = Rule(
    "missing_code",
    "warning",
    (Expect("times_usual", high=5),),
    "read as missing",
    "{what} is {value:g}, which is a common code for a missing value and is far from the other values. Empty the "
    "cell, " + _ACCEPT,
    masks=True,
)
RETURN_CODE = replace(
    MISSING_CODE,
    expects=(Expect("size", high=0),),
    message="the return is {value:g}, which is a common code for a missing value. Empty the cell, " + _ACCEPT,
)
IMPOSSIBLE_BALANCE = Rule(
    "impossible_balance",
    "warning",
    (Expect("value", high=1.0),),
    "kept",
    "book equity is {value:.3g} times total assets. Check for swapped columns or different units.",
)

RULE_NAMES = frozenset(rule.name for rule in (*globals().values(), *STALE.values()) if isinstance(rule, Rule))
