"""A table written in any supported form reads back equal; and no bytes crash a reader."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covar_core.config.data import INPUT_TABLES
from covar_core.data.inputs import read_prices
from covar_core.data.readers.reading import Reading
from covar_core.data.readers.table import read_table
from covar_core.errors import CovarError

pytestmark = pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")

NAMES = ["NA", "0005", "BNP FP Equity", "Société, Générale", "T", "A;B", "NULL", "7203.T"]
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%b %d, %Y", "%d-%b-%y"]
DATE_FORMS += ["%Y-%m-%dT00:00:00+09:00", "%Y/%m/%d 17:30", "serial"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    start = pd.Timestamp("1985-01-01") + pd.Timedelta(days=draw(st.integers(0, 14_000)))
    dates = pd.bdate_range(start, periods=25, name="date", unit="us")
    values = np.round(np.exp(rng.uniform(-2, 15, (25, len(names)))), 2)
    values[1:][rng.random(values[1:].shape) < 0.1] = np.nan
    return pd.DataFrame(values, dates, names)


def assert_same(read, table):
    pd.testing.assert_frame_equal(read, table, check_like=True, check_freq=False, check_exact=True)


@settings(max_examples=60)
@given(tables(), st.data())
def test_text_reads_back(folder, table, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    form, missing = pick(*DATE_FORMS), pick("", "NA", "#N/A", "null", ".")
    decimal, thousands = pick((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0"))

    def date(day):
        return str((day - pd.Timestamp("1899-12-30")).days) if form == "serial" else day.strftime(form)

    def number(value):
        return missing if np.isnan(value) else f"{value:,.2f}".translate({44: thousands, 46: decimal})

    if pick("wide", "long") == "wide":
        header = [pick("date", "DATE", "Datum"), *table]
        rows = [[date(day), *map(number, row)] for day, row in table.iterrows()]
    else:
        header = ["Ticker", "Date", "Price"]
        rows = [[name, date(day), number(value)] for (day, name), value in table.stack().items()]
    above, below = pick([], [["Share prices"], []]), pick([], [[], ["Source: a vendor"]])
    text = io.StringIO()
    quoting, ending = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n")
    writer = csv.writer(text, delimiter=pick(",", ";", "\t", "|"), quoting=quoting, lineterminator=ending)
    writer.writerows([*above, header, *data.draw(st.permutations(rows)), *below])
    (folder / "p.csv").write_bytes(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")))
    assert_same(read_prices(folder / "p.csv"), table)


@settings(max_examples=15)
@given(tables(), st.booleans(), st.integers(0, 4), st.integers(0, 4))
def test_excel_and_parquet_read_back(folder, table, long, row, column):
    written = table.rename_axis(columns="ticker").stack().to_frame("close").reset_index() if long else table
    written.to_excel(folder / "p.xlsx", index=not long, startrow=row, startcol=column)
    written.to_parquet(folder / "p.parquet")
    assert_same(read_prices(folder / "p.xlsx"), table)
    assert_same(read_prices(folder / "p.parquet"), table)


def reads_or_refuses(path, raw, table):
    path.write_bytes(raw)
    try:
        result = read_table(Reading(table, str(path))).frame
    except CovarError as error:
        result = str(error)
    assert isinstance(result, pd.DataFrame) or path.name in result


WORDS = [
    "date",
    "ticker",
    "close",
    "country",
    "start",
    "end",
    "name",
    "total_assets",
    "equity",
    "A",
    "",
    "NA",
]
WORDS += [
    "2020-01-13",
    "2020-01-14",
    "01/02/03",
    "13/01/2020",
    "2008Q3",
    "1",
    "1.5",
    "1,5",
    "1e999",
    '"',
    "é",
]
token_rows = st.lists(st.lists(st.sampled_from(WORDS), max_size=5), max_size=6)
HEADERS = ["", "date;A;B\n", "date;ticker;country;total_assets;equity\n", "name;start;end\n"]


@settings(max_examples=300)
@given(
    st.binary(max_size=200)
    | st.tuples(st.sampled_from(HEADERS), token_rows).map(lambda t: (t[0] + "\n".join(map(";".join, t[1]))).encode()),
    st.sampled_from(INPUT_TABLES),
)
def test_any_bytes_give_a_table_or_our_error(folder, raw, table):
    reads_or_refuses(folder / "any.csv", raw, table)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "csv.gz"])
def test_damaged_files_give_a_table_or_our_error(folder, prices, suffix):
    path, rng = folder / f"damaged.{suffix}", np.random.default_rng(0)
    getattr(prices.iloc[:8, :2], {"xlsx": "to_excel", "parquet": "to_parquet"}.get(suffix, "to_csv"))(path)
    whole = path.read_bytes()
    for _ in range(40):
        raw = bytearray(whole[: rng.integers(len(whole))] if rng.random() < 0.2 else whole) or bytearray(1)
        raw[rng.integers(len(raw))] = rng.integers(256)
        reads_or_refuses(path, bytes(raw), "prices")
