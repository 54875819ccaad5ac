"""Settings of the inputs, the quality gate and the system's return."""

from __future__ import annotations

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from .section import Listed, OneOrMore, Settings
from .urls import is_url, without_literal_secret

#: The keys of `data` that name an input table.
INPUT_TABLES = ("prices", "institutions", "market_caps", "market", "balance_sheet", "macro", "crises", "fx")

Frequency = Literal["daily", "weekly", "monthly"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_FAR = 2**31
_MAX_GAP = {"daily": 10, "weekly": 6, "monthly": 1}


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


#: A name from a user's file. TOML reads an unquoted 10145 as a number.
Name = Annotated[str, BeforeValidator(_as_text)]


Symbol = Annotated[str, Field(pattern=r"^[A-Za-z0-9^][A-Za-z0-9.^=&_-]{0,39}$")]
Currency = Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)]


class SeriesSource(Settings):
    """A table downloaded series by series."""

    yahoo: Listed[Symbol] = Field(
        [], description="The Yahoo Finance tickers to download. Their adjusted closes are used."
    )
    fred: Listed[Symbol] = Field([], description="The FRED series to download.")
    ecb: Listed[Currency] = Field(
        [],
        description="The currencies whose ECB reference rates are downloaded. For example, GBP gives the column "
        "EURGBP.",
    )
    repair: bool = Field(False, description="Let yfinance repair Yahoo's known errors in units, splits and dividends.")
    rename: dict[str, str] = Field({}, description="New names for the downloaded series, such as DEXUSEU = 'EURUSD'.")

    @property
    def by_service(self) -> dict[str, list[str]]:
        return {"Yahoo": self.yahoo, "FRED": self.fred, "ECB": self.ecb}

    @property
    def names(self) -> dict[str, str]:
        """Each symbol's name in the table."""
        usual = {symbol: symbol for symbol in self.yahoo + self.fred} | {code: f"EUR{code}" for code in self.ecb}
        return {symbol: self.rename.get(symbol, name) for symbol, name in usual.items()}

    def __str__(self) -> str:
        return " and ".join(name for name, used in self.by_service.items() if used)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.names:
            raise ValueError(
                'no series is listed. Write { yahoo = ["DBK.DE"] }, { fred = ["VIXCLS"] } or { ecb = ["USD"] }'
            )
        if strays := self.rename.keys() - self.names.keys():
            raise ValueError(
                f"rename has the key {min(strays)!r}, which is not listed under yahoo, fred or ecb. Add it to a list, "
                "or remove it from rename"
            )
        if "EUR" in self.ecb:
            raise ValueError("the ECB's rates are all against the euro. Remove EUR from the list")
        if self.repair and not self.yahoo:
            raise ValueError("repair applies only to Yahoo tickers, and none is listed. Remove repair")
        names = [self.names[symbol].casefold() for symbol in self.yahoo + self.fred + self.ecb]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{twice[0].upper()!r} is listed twice. Remove or rename one of the two")
        return self


def _location(value: Any) -> Any:
    if isinstance(value, dict | SeriesSource):
        raise ValueError("this table takes a path or URL. Only prices, market and fx take a list of series")
    return without_literal_secret(value) if isinstance(value, str) else value


def _source(value: Any) -> Any:
    if isinstance(value, dict | SeriesSource):
        return SeriesSource.model_validate(value)
    if not isinstance(value, str):
        raise ValueError('expected a path, a URL, or a list of series such as { yahoo = ["DBK.DE"] }')
    return without_literal_secret(value)


#: A file, folder, glob or URL.
Location = Annotated[str, BeforeValidator(_location)]
Source = Annotated[str | SeriesSource, BeforeValidator(_source)]


def is_remote(source: str | SeriesSource) -> bool:
    return isinstance(source, SeriesSource) or is_url(source)


def column_number(letters: str) -> int:
    """The number of a spreadsheet column, where A is 1."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def range_bounds(text: str | None) -> tuple[int, int, int, int]:
    """A block's first and last row, and its first and last column, all from 1."""
    corner = r"([A-Z]{0,3})(\d{0,9})"
    if not (match := re.fullmatch(f"{corner}:{corner}", re.sub(r"[\s$]", "", text or ":").upper())):
        raise ValueError(f"{text!r} is not a range of cells. Write it like C5:H900")
    left, top, right, bottom = match.groups()
    return int(top or 1), int(bottom or _FAR), column_number(left) or 1, column_number(right) or _FAR


def _checked_range(text: str) -> str:
    top, bottom, left, right = range_bounds(text)
    if top > bottom or left > right:
        raise ValueError(f"{text!r} ends before it starts. Write the top left corner first")
    return text


class ReadOptions(Settings):
    """How to read a file whose layout cannot be detected. An error message names the option that is needed."""

    sheet: Name | None = Field(
        None, description="The sheet of the workbook to read, by name or by number (the first is 1)."
    )
    sheets: OneOrMore[Name] | dict[str, Name] | None = Field(
        None,
        description="Several sheets that together make one table. If balance sheet data has one sheet per item, and "
        'the sheets are not named after the items, map them as in { total_assets = "Sheet1" }.',
    )
    header_row: int | None = Field(
        None,
        ge=0,
        strict=True,
        description="The number of the row that holds the column names. Rows above it are not read. Use 0 for a file "
        "without a header, whose columns are then called A, B, C.",
    )
    range: Annotated[str, AfterValidator(_checked_range)] | None = Field(
        None, description="The range of cells that holds the table and its header, such as C5:H900, C5:H or 5:900."
    )
    columns: dict[str, Name] = Field(
        {},
        description="Maps the expected column names to those in the file, as in "
        '{ date = "Accper", book_equity = "teq" }. In a wide table, it maps the name that you want for a series to '
        "the column that holds it.",
    )
    column: Name | None = Field(
        None, description="The column that holds the values, in a long table or a file with one series."
    )
    id_column: Name | None = Field(
        None, description="The column that identifies the series of each row, in a long table."
    )
    date_column: Name | None = Field(None, description="The column that holds the dates.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in an ambiguous date such as 01/02/03."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark that the file uses.")
    encoding: str | None = Field(None, description="The encoding of a text file, such as cp1250.")
    timezone: str | None = Field(
        None, description="The time zone in which time stamps are converted to dates, such as Europe/Paris."
    )

    @property
    def first_row(self) -> int:
        """The number of the first row that is read."""
        return self.header_row or range_bounds(self.range)[0]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sheet is not None and self.sheets is not None:
            raise ValueError("sheet and sheets are both set. Keep only one of them")
        top, bottom, _, _ = range_bounds(self.range)
        if self.header_row and not top <= self.header_row <= bottom:
            raise ValueError(
                f"header_row = {self.header_row} is outside range = {self.range!r}. Count header_row from the top of "
                "the file"
            )
        return self


class ReadSettings(Settings):
    prices: ReadOptions = Field(ReadOptions(), description="How to read `data.prices`.")
    institutions: ReadOptions = Field(ReadOptions(), description="How to read `data.institutions`.")
    market_caps: ReadOptions = Field(ReadOptions(), description="How to read `data.market_caps`.")
    market: ReadOptions = Field(ReadOptions(), description="How to read `data.market`.")
    balance_sheet: ReadOptions = Field(ReadOptions(), description="How to read `data.balance_sheet`.")
    macro: ReadOptions = Field(ReadOptions(), description="How to read `data.macro`.")
    crises: ReadOptions = Field(ReadOptions(), description="How to read `data.crises`.")
    fx: ReadOptions = Field(ReadOptions(), description="How to read `data.fx`.")


class DataSettings(Settings):
    prices: Source | None = Field(
        None,
        description="The prices or returns, given as a file, folder, glob or URL, or as a list of series to download.",
    )
    values: Literal["prices", "simple_returns", "log_returns"] = Field(
        "prices", description="The kind of values that `data.prices` holds."
    )
    percent: bool | None = Field(
        None, description="Whether the returns are in percent. If unset, this is inferred from their size."
    )
    institutions: Location | None = Field(
        None,
        description="A table with one row per institution. Its optional columns are name, country, group, "
        "currency, member_from and member_until.",
    )
    market_caps: Location | None = Field(
        None, description="A table of market capitalisations (market caps), laid out like the prices."
    )
    market_caps_currency: Annotated[str, Field(pattern="^[A-Za-z]{3}$")] | None = Field(
        None,
        description="The currency of all market caps and balance sheets, such as USD. If unset, each institution's "
        "figures are taken to be in the currency of its prices.",
    )
    market_caps_unit: str | None = Field(
        None, description="The unit of the market caps, such as million. It is only a label for the report."
    )
    market_caps_scale: float | None = Field(
        None,
        gt=0,
        description="A factor that converts the market caps to the unit of the balance sheets, such as 1000 for "
        "CSMAR data.",
    )
    market: Source | None = Field(
        None, description="A table of market variables, with a date column and one column per variable."
    )
    balance_sheet: Location | None = Field(
        None,
        description="A table of balance sheets, with the columns date, institution, total_assets, and either "
        "book_equity or total_liabilities.",
    )
    macro: Location | None = Field(
        None,
        description="A table of macroeconomic data, with the columns date and country, and one column per variable.",
    )
    crises: Location | None = Field(
        None, description="A table of crisis periods, with the columns name, start and end."
    )
    fx: Source | None = Field(None, description="A table of exchange rates, with columns named like EURUSD or USD.")
    fx_quote: Literal["per_base", "in_base"] | None = Field(
        None,
        description="How a rate is quoted if its column names only one currency: in units of that currency per unit "
        "of the base currency (`per_base`, as the ECB quotes), or as its price in the base currency (`in_base`).",
    )
    base_currency: str | None = Field(None, description="The currency to which prices and market caps are converted.")
    publication_lag_days: int = Field(
        60,
        ge=0,
        le=3650,
        description="The number of days after their date on which balance sheets and macro data count as published.",
    )
    market_index: Name | None = Field(
        None,
        description="The market index for betas and SRISK. It is a column of `data.market`, or else of "
        "`data.prices`, where it is then not treated as an institution. If unset, the system's return is used.",
    )
    frequency: Frequency = Field("weekly", description="The frequency of the returns that are modelled.")
    week_end: Weekday | Literal["latest"] = Field(
        "friday",
        description="The weekday on which a week ends and by which it is dated. `latest` uses the weekday of the "
        "last price, for a mid-week run that does not change the weekly record.",
    )
    max_gap: int | None = Field(
        None,
        ge=0,
        strict=True,
        description="The longest gap in prices, in periods, across which a price change still counts as a return. "
        "With 0, no return spans a gap. If unset, it is 10 for a daily study, 6 for a weekly study and 1 for a "
        "monthly study.",
    )
    start: dt.date | None = Field(None, description="Returns before this date are not used.")
    end: dt.date | None = Field(None, description="Returns after this date are not used.")
    include: Listed[Name] | None = Field(None, description="Use only these institutions.")
    exclude: Listed[Name] = Field([], description="Exclude these institutions from the analysis and from the system.")
    read: ReadSettings = Field(ReadSettings(), description="Options for reading each input table.")

    @property
    def sources(self) -> dict[str, str | SeriesSource]:
        """The source of each input table that is set."""
        return {name: source for name in INPUT_TABLES if (source := getattr(self, name)) is not None}

    @property
    def follows_last_price(self) -> bool:
        return self.frequency == "weekly" and self.week_end == "latest"

    @property
    def longest_gap(self) -> int:
        """`max_gap`, or its default at this frequency."""
        return _MAX_GAP[self.frequency] if self.max_gap is None else self.max_gap

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Correct one of the dates")
        if isinstance(self.prices, SeriesSource) and self.prices.yahoo and self.values != "prices":
            raise ValueError("Yahoo supplies prices, not returns. Remove data.values")
        if self.percent and self.values == "prices":
            raise ValueError(
                "percent applies only to returns. Set data.values to the kind of returns, or remove data.percent"
            )
        return self


class Acceptance(Settings):
    """A finding that you have checked, and whose data is to be used as it is."""

    institution: Name | None = Field(
        None, description="The institution of the finding. If unset, the entry applies to every institution."
    )
    date: dt.date | None = Field(
        None, description="The date of the finding. If unset, the entry applies to every date."
    )
    rule: str = Field(description="The rule that raised the finding, such as spike.")
    reason: str = Field(min_length=1, description="Your reason for accepting the data. It is stored with the finding.")


class QualitySettings(Settings):
    on_error: Literal["quarantine", "fail"] = Field(
        "quarantine",
        description="Whether an error in the data excludes the affected returns (`quarantine`) or stops the run "
        "(`fail`).",
    )
    min_coverage: float = Field(
        0.8,
        ge=0,
        le=1,
        description="The run stops unless at least this share of the active institutions (those that still have "
        "prices) is usable.",
    )
    accept: Listed[Acceptance] = Field(
        [], description="Findings that you have checked. The data that they concern is used as it is."
    )


class SystemSettings(Settings):
    kind: Literal["equal", "cap", "column"] = Field(
        "equal",
        description="How the system's return is defined: as a portfolio of the institutions with equal weights "
        "(`equal`) or market-cap weights (`cap`), or as the series named in `system.column` (`column`).",
    )
    column: Name | None = Field(
        None,
        description="The series that represents the system. It is looked up in `data.prices`, and then in "
        "`data.market`.",
    )
    leave_out: bool = Field(
        True,
        description="Leave each institution out of its own system. If false, all institutions share one system "
        "of all members.",
    )
    average: Literal["simple", "log"] = Field(
        "simple",
        description="Whether the system's return averages the members' simple returns, as a portfolio does, or "
        "their log returns.",
    )

    @property
    def is_shared(self) -> bool:
        """Whether every institution has the same system."""
        return self.column is not None or not self.leave_out

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "column" and self.column is None:
            raise ValueError('kind = "column" needs system.column, the name of the series')
        if self.kind != "column" and self.column is not None:
            raise ValueError(f'column = "{self.column}" takes effect only with system.kind = "column"')
        return self
