"""Parse one cell as a date, in any of the supported formats."""

from __future__ import annotations

import calendar
import datetime as dt
import re
import unicodedata
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
#: A two-digit year below this is in the 2000s.
CENTURY_PIVOT = 50

#: English, German, French, Spanish, Italian, Dutch and Portuguese. The first three letters of a name are enough.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:size]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
    if name[:size] != "jui"
}
_TIME = re.compile(
    r"(?:t|,? +|(?<=\d{4}):)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(?:(z|utc|gmt)|[a-z]{3,4})?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_ISO = re.compile(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_EXCEL_EPOCH = dt.date(1899, 12, 30)


class ParsedDate(NamedTuple):
    dates: dict[str, dt.date]
    """The date under each order of day and month that is valid. The key is "" if the order is unambiguous."""
    seconds: int = 0
    """Since midnight, as written."""
    offset: int | None = None
    """Seconds ahead of UTC."""
    bare_number: bool = False
    """Whether the cell is a plain number, such as 36235 or 2008, which could equally be a price."""
    short_year: bool = False
    fiscal: bool = False


def parse_date(cell: str) -> ParsedDate | None:
    """The possible readings of a cell as a date. A month, quarter or year means its last day."""
    if not 4 <= len(cell) <= 50:
        return None
    if _ISO.fullmatch(cell):  # By far the commonest, so it takes a short cut.
        date = _valid(int(cell[:4]), int(cell[5:7]), int(cell[8:]))
        return ParsedDate({"": date}) if date else None
    text = "".join(c for c in unicodedata.normalize("NFKD", cell).lower() if not unicodedata.combining(c))
    try:
        if re.fullmatch(r"\d+([.,]0+|(?<=^\d{5})[.,]\d+(e0)?)?", text):
            return _from_number(int(re.split("[.,]", text)[0]))
        seconds, offset = 0, None
        if time := _TIME.search(text):
            text = text[: time.start()]
            hour, minute, second, half, utc, sign, hours, minutes = time.groups()
            hour = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
            seconds = 3600 * hour + 60 * int(minute) + int(second or 0)
            if sign or utc:
                offset = (-1 if sign == "-" else 1) * (3600 * int(hours or 0) + 60 * int(minutes or 0))
        found = _from_text(_WEEKDAY.sub("", text))
    except (ValueError, OverflowError):
        return None
    return found._replace(seconds=seconds, offset=offset) if found and found.dates else None


def _from_number(number: int) -> ParsedDate | None:
    digits = len(str(number))
    if digits in (9, 10, 12, 13):
        days, seconds = divmod(number // (1000 if digits > 10 else 1), 86400)
        return ParsedDate({"": dt.date(1970, 1, 1) + dt.timedelta(days)}, seconds, 0, bare_number=True)
    if digits == 8:
        date = _date(number // 10_000, number // 100 % 100, number % 100)
    elif digits == 6:
        date = _date(number // 100, number % 100)
    elif digits == 4 and 1800 <= number <= 2100:
        date = _date(number, 12)
    elif 2100 < number < 80_000:
        date = _EXCEL_EPOCH + dt.timedelta(number)
    else:
        return None
    return ParsedDate({"": date}, bare_number=True)


def _from_text(text: str) -> ParsedDate | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| de(?= )|[年月日년월일]", " ", unicodedata.normalize("NFC", text))
    if re.search("f[qy]|cq", text) and "q" in text:  # FQ1 2018, Q1 FY18, and the calendar's CQ1 2018.
        found = _from_text(re.sub(r"fy ?|[fc]+(?=q)|(?<=q\d)(?=\d{4})", " ", text).strip())
        return found and found._replace(fiscal="f" in text)
    if not re.fullmatch(r"[a-z\d][-a-z\d/., :_']*", text):
        return None
    parts = re.findall(r"\d+|[a-z]+", text)
    shape = "".join(
        ("Y" if len(p) == 4 else "n" if len(p) <= 2 else "8" if len(p) == 8 else "?")
        if p.isdigit()
        else "M" if p in _MONTHS else {"q": "q", "t": "q", "m": "m", "w": "w", "fy": "f"}.get(p, "?")
        for p in parts
    )  # fmt: skip
    a, b, c = ([int(p) if p.isdigit() else _MONTHS.get(p, 0) for p in parts] + [0] * 3)[:3]
    if shape in ("nnY", "nnn"):
        ways = {"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if shape == "nnn" else {})
        if shape == "nnn" and len(parts[2]) < 2:
            return None
        dates = {order: date for order, way in ways.items() if (date := _valid(*way))}
        return ParsedDate(dates, short_year=shape == "nnn")
    if shape in ("Yn", "nY") and re.search("[., ]", text):  # 2008.09 is a number.
        return None
    if shape == "Ywn":
        return ParsedDate({"": dt.date.fromisocalendar(a, c, 5)})
    plain = {
        "Ynn": (a, b, c), "YMn": (a, b, c), "nMY": (c, b, a), "nMn": (c, b, a), "MnY": (c, a, b),
        "Mnn": (c, a, b), "8": (a // 10_000, a // 100 % 100, a % 100),
        "Yn": (a, b), "YM": (a, b), "Ymn": (a, c), "nY": (b, a), "MY": (b, a), "Mn": (b, a), "fY": (b, 12),
        "Yqn": (a, 3 * c), "qnY": (c, 3 * b), "qnn": (c, 3 * b), "nqY": (c, 3 * a), "nqn": (c, 3 * a),
    }  # fmt: skip
    if shape not in plain:
        return None
    return ParsedDate({"": _date(*plain[shape])}, short_year=plain[shape][0] < 100, fiscal=shape == "fY")


def _date(year: int, month: int, day: int | None = None) -> dt.date:
    if year < 100:
        year += 2000 if year < CENTURY_PIVOT else 1900
    if not 1700 <= year <= 2200:
        raise ValueError(year)
    return dt.date(year, month, calendar.monthrange(year, month)[1] if day is None else day)


def _valid(year: int, month: int, day: int) -> dt.date | None:
    try:
        return _date(year, month, day)
    except ValueError:
        return None
