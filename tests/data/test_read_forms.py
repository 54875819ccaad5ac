"""Each form that a file may take, with the values that it must give."""

import datetime as dt
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from covar_core.config.loading import make_study
from covar_core.data.findings import DataWarning
from covar_core.data.inputs import inputs_from_frames, read_inputs, read_prices
from covar_core.errors import CovarError, DataError

pytestmark = pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")

TWO = {"A": {"2020-01-13": 1.5, "2020-01-14": 2.5}, "B": {"2020-01-13": 10.25, "2020-01-14": 20.0}}


def cells(frame):
    return {name: {f"{d:%Y-%m-%d}": v for d, v in column.dropna().items()} for name, column in frame.items()}


@pytest.mark.parametrize(
    "text",
    [
        "Exported,2024-05-01\nStart Date,2020-01-13\n\nDate,A,B\n2020-01-13,1.5,10.25\n2020-01-14,2.5,20\nSource: x",
        "Date,2024-05-01\nDate,A,B\n,EUR,EUR\n2020-01-14,2.5,20\n2020-01-13,1.5,10.25\nTotal,4,30.25\n",
        "Start,13/01/2020\nEnd,14/01/2020\nName,A,B\nCode,D:1,D:2\n13/01/2020,1.5,10.25\n14/01/2020,2.5,20\n",
        '"A","B"\n"2020-01-13",1.5,10.25\n"2020-01-14",2.5,20\n',
        ",date,A,B\n0,2020-01-13,1.5,10.25\n1,2020-01-14,2.5,20\n",
        "date   A   B\n2020-01-13   1.5   10.25\n2020-01-14   2.5   20\n",
        "ticker,date,close,adj_close\nB,20200113,9,10.25\nA,20200113,9,1.5\nA,20200114,9,2.5\nB,20200114,9,20\n",
        "when,who,x\n2020-01-13,A,1.5\n2020-01-13,B,10.25\n2020-01-14,A,2.5\n2020-01-14,B,20\n",
        "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2020-01-13,1.5,10.25,9,9\n2020-01-14,2.5,20,9,9\n",
        "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n2020-01-13,9,1.5,9,10.25\n2020-01-14,9,2.5,9,20\n",
        ",A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n2020-01-13,1.5,10.25\n2020-01-14,2.5,20\n",
        ",A,,B,\nDate,Open,Close,Open,Close\n2020-01-13,9,1.5,9,10.25\n2020-01-14,9,2.5,9,20\n",
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2020-01-13,1.5,,2020-01-14,20\n2020-01-14,2.5,,2020-01-13,10.25\n",
        "Date,A,Date,B\n2020-01-13,1.5,2020-01-14,20\n2020-01-14,2.5,2020-01-13,10.25\n",
        "Date,A,Datum,B\n2020-01-13,1.5,2020-01-14,20\n2020-01-14,2.5,2020-01-13,10.25\n",
        "Index,A.Close,A.Adjusted,B.Close,B.Adjusted\n2020-01-13,9,1.5,9,10.25\n2020-01-14,9,2.5,9,20\n",
        "bank,2020-01-13,2020-01-14,2020-01-15,2020-01-16\nA,1.5,2.5,,\nB,10.25,20,,\n",
        "date,A,B\n2020-01-13,1.5,10.25\ndate,A,B\n2020-01-14,2.5,20\n2020-01-14,2.5,20\n",
        "date,A,B\n2020-01-13 16:00,1.5,10.25\n2020-01-13 10:00,7,7\n2020-01-14 16:00,2.5,20\n",
        "date,A,B\n2020-01-12 23:00:00+00:00,1.5,\n2020-01-13 05:00:00+00:00,,10.25\n"
        "2020-01-13 23:00:00+00:00,2.5,\n2020-01-14 05:00:00+00:00,,20\n",
        "date,A,B\n2020-01-13T00:00:00+09:00,$1.50,10.25 EUR\n2020-01-14T00:00:00+09:00,$2.50,20 EUR\n",
        "<TICKER>,<PER>,<DATE>,<CLOSE>\nA,D,20200113,1.5\nA,D,20200114,2.5\nB,D,20200113,10.25\nB,D,20200114,20\n",
    ],
)
def test_layouts(write, text):
    assert cells(read_prices(write(text))) == TWO


@pytest.mark.parametrize(
    ("cell", "date"),
    [
        *[(cell, "2008-09-30") for cell in ("2008Q3", "Q3 2008", "2008-Q3", "3Q08", "2008M09", "2008-09")],
        *[(cell, "2008-09-30") for cell in ("200809", "Sep 2008", "30SEP2008", "39721", "30. September 2008")],
        *[(cell, "2008-09-30") for cell in ("Tuesday, Sep 30th, 2008", "2008年9月30日", "1222732800")],
        *[(cell, "2008-09-30") for cell in ("9/30/2008 4:00:00 PM", "30-Sep-08", "30.09.2008", "39721.5")],
        ("15 août 2008", "2008-08-15"),
        ("2008-W37", "2008-09-12"),
        ("2008", "2008-12-31"),
    ],
)
def test_date_spellings(write, cell, date):
    assert cells(read_prices(write(f"date\tX\n{cell}\t1.5\n"))) == {"X": {date: 1.5}}


def test_the_whole_column_decides_day_and_month(write):
    path = write("date,X\n01/02/2020,1\n02/02/2020,2\n")
    with pytest.raises(DataError, match=r"row 2.*data\.read\.prices\.date_order"):
        read_inputs(make_study({"data": {"prices": str(path)}}))
    assert read_prices(path, date_order="mdy").index[0] == pd.Timestamp("2020-01-02")
    assert read_prices(write("date,X\n01/02/2020,1\n13/02/2020,2\n")).index[0] == pd.Timestamp("2020-02-01")


def test_first_of_month_dates_are_told_by_their_evenness_with_a_warning(write):
    months = pd.date_range("2010-01-01", periods=36, freq="MS")
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        with pytest.warns(DataWarning, match="date_order"):
            frame = read_prices(write("date,X\n" + "".join(f"{date:{form}},1\n" for date in months)))
        assert list(frame.index) == list(months)


def test_a_zone_turns_stamps_into_its_dates(write):
    path = write("date,X\n2020-01-14T15:00:00Z,1\n")
    assert read_prices(path).index[0].day == 14
    assert read_prices(path, timezone="Asia/Tokyo").index[0].day == 15


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1'234.5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1,5E+03", 1500),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("(2.5)", -2.5),
        ("−2.5", -2.5),
        ("2.5-", -2.5),
    ],
)
def test_numbers(write, cell, value):
    assert read_prices(write(f"date;X\n2020-01-13;{cell}\n")).iloc[0, 0] == value


@pytest.mark.parametrize("mark", ["", ".", "NA", "#N/A N/A", "null", "n.a.", "-", ":", "C", "$$ER: 4540,NO DATA"])
def test_marks_for_missing_raise_no_doubt(write, mark):
    frame = read_prices(write(f"date;X\n2020-01-13;{mark}\n2020-01-14;2.5\n"))
    assert (cells(frame), frame.attrs["findings"]) == ({"X": {"2020-01-14": 2.5}}, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date;X\n2020-01-13;1.234\n", "option decimal"),
        ("date;X\n2020-01-13;1.5\n2020-01-14;1,5\n", "row 3.*decimal comma"),
        ("date,X\n13/01/2020,1\n01/14/2020,2\n", "day first.*row 3"),
        ("date,X\n2020-01-13,1\n2020-02-30,2\n", "row 3.*not a date"),
        ("date,X\n2020-02-30,1\n2020-03-02,2\n", "row 2.*not a date"),
        ("Name,X\n2020-02-30,1\n2020-03-02,2\n2020-03-03,2\n", "row 2.*not a date"),
        ("date,X\n2020-01-13,1\n,2\n2020-01-15,3\n", "row 3.*no date"),
        ("date,X\n2020-01-13,1,234.5\n2020-01-14,900.5\n", "row 2.*no name"),
        ("2020-01-13,1\n2020-01-14,2\n", "no header"),
        ("date,X\n2020-01-13,1\ndate,Y\n2020-01-14,2\n", "second table"),
        ('date,X\n2020-01-13,"1\n2020-01-14,2\n', "quotation mark is opened"),
        ("date,ticker,x,y\n2020-01-13,AA,1,2\n", "option column"),
        ("date,permno,PRC,RET\n20200113,1,5,0.1\n20200113,2,5,0.1\n", "not adjusted"),
        ("<!DOCTYPE html><html>Too many requests</html>", "web page"),
        ("", "empty"),
        ("date,X\n", "no rows"),
        ("date,X\n" + "".join(f"2020-{d:02}-01,1\n" for d in range(2, 9))
         + "".join(f"{d}/01/2020,1\n" for d in range(13, 19)), "swapped"),
    ],
)  # fmt: skip
def test_what_cannot_be_decided_is_refused(write, text, message):
    with pytest.raises(DataError, match=message):
        read_prices(write(text))


def test_doubts_are_warned_of_and_the_cells_left_empty(write):
    with pytest.warns(DataWarning, match=r"(?s)'about 3'.*both 1 and 2"):
        frame = read_prices(write("date,X\n2020-01-13,1\n2020-01-13,2\n2020-01-14,about 3\n2020-01-15,4\n"))
    assert cells(frame) == {"X": {"2020-01-15": 4}}


def test_tickers_stay_text(write):
    names = ["0005", "LOW", "NA", "ID", "OPEN", "TRUE"]
    wide = f"date,{','.join(names)}\n2020-01-13,1,2,3,4.5,5,6\n2020-01-14,2,3,4,5.5,6,7\n"
    long = "date,ticker,price\n" + "".join(f"2020-01-13,{name},1\n" for name in names)
    assert list(read_prices(write(wide))) == names
    assert list(read_prices(write(long))) == sorted(names)


def test_series_named_like_fields_stay_series(prices):
    many = pd.DataFrame(1.0, prices.index.rename(None), ["LOW", "OPEN", "CAP", "DAY", *map(str, range(20))])
    for names in (["vix_close", "short_rate", "sp500_return"], ["rate"], ["level", "change", "vix"]):
        inputs = inputs_from_frames(many, market=many.iloc[:, : len(names)].set_axis(names, axis=1))
        assert (list(inputs.prices), list(inputs.market)) == (list(many), names)


def test_a_folder_or_glob_has_a_file_for_each_institution(write):
    write("Date,Close,Adj Close\n2020-01-13,9,1.5\n2020-01-14,9,2.5\n", "in [1]/A.csv")
    write("institution\nA\n", "in [1]/institutions.csv")
    text = b"Datum;Schlusskurs\n14.01.2020;20\n13.01.2020;10,25\n"
    folder = write(gzip.compress(text), "in [1]/B.csv.gz").parent
    assert cells(read_prices(folder)) == cells(read_prices(folder / "?.csv*")) == TWO
    assert "'Adj Close' is used" in read_prices(folder).attrs["findings"][0]


def test_a_workbook_table_may_start_anywhere_on_any_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("Data")
    sheet["B2"] = "Bank shares"
    rows = [["Date", "A", "B"], [dt.datetime(2020, 1, 13), 1.5, "10,25"], [dt.date(2020, 1, 14), 2.5, 20]]
    for r, row in enumerate(rows, 5):
        for c, value in enumerate(row, 3):
            sheet.cell(r, c, value)
    book.save(tmp_path / "p.xlsx")
    assert cells(read_prices(tmp_path / "p.xlsx")) == TWO
    sheet["C6"] = "2020-02-30"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(DataError, match="sheet Data, row 6"):
        read_prices(tmp_path / "p.xlsx")


def test_sheets_are_series_or_need_choosing(tmp_path, prices):
    with pd.ExcelWriter(tmp_path / "each.xlsx") as each, pd.ExcelWriter(tmp_path / "two.xlsx") as two:
        for name in "AB":
            prices[name].head(5).rename("Close").to_excel(each, sheet_name=name)
            prices.head(5).to_excel(two, sheet_name=name)
    np.testing.assert_allclose(read_prices(tmp_path / "each.xlsx")[["A", "B"]], prices.iloc[:5, :2])
    with pytest.raises(DataError, match="option sheet"):
        read_prices(tmp_path / "two.xlsx")
    assert read_prices(tmp_path / "two.xlsx", sheet=2).shape == (5, 6)


def test_frames_take_the_same_forms(prices):
    prices = prices.head(30)
    long = prices.rename_axis(columns="ticker").stack().rename("price")
    forms = [
        prices.reset_index().iloc[::-1],
        prices.rename_axis(None).tz_localize("Asia/Tokyo"),
        prices.to_period("D"),
        prices.astype(object),
        prices.astype("Float64").set_axis(prices.index.date),
        long,
        long.reset_index(),
        pd.concat({"Open": prices * 2, "Close": prices}, axis=1),
    ]
    for form in forms:
        pd.testing.assert_frame_equal(inputs_from_frames(form).prices, prices, check_freq=False)
    for bad in (prices.reset_index(drop=True), prices.to_numpy(), pd.DataFrame(), prices.iloc[:, :0]):
        with pytest.raises(DataError):
            inputs_from_frames(bad)


def test_side_tables(write):
    files = {
        "prices": "date,NA,0005\n2020-01-13,1,2\n",
        "institutions": "My banks\n\nTicker;Name;Country;Sector;Member From\n"
        "na;Nationale;NO;Banks;2008Q3\n0005;Hé;NA;banks;\n",
        "balance_sheet": 'Quarter,Ticker,Total Assets (m),Equity,Loans\n2008Q3,NA,"1,000.5",(20),7\n',
        "macro": "period,country,gdp\n2008-Q3,no,-1.5\n2008-Q3,NA,2\n",
        "crises": "Name,Start,End\nLong,01/07/2007,31/12/2012\nOpen,2020-03,\n",
    }
    paths = {name: str(write(text.encode("cp1252"), f"{name}.csv")) for name, text in files.items()}
    inputs = read_inputs(make_study({"data": paths}))
    listed = inputs.institutions.iloc[:, :4].to_numpy().tolist()
    assert listed == [["NA", "Nationale", "NO", "Banks"], ["0005", "Hé", "NA", "Banks"]]
    assert inputs.institutions["member_from"][0] == pd.Timestamp("2008-07-01")
    quarter = pd.Timestamp("2008-09-30")
    assert inputs.balance_sheet.to_dict("records") == [
        {"date": quarter, "institution": "NA", "total_assets": 1000.5, "book_equity": -20, "Loans": 7}
    ]
    assert dict(zip(inputs.macro["country"], inputs.macro["gdp"], strict=True)) == {"NO": -1.5, "NA": 2}
    assert inputs.crises["start"].tolist() == [pd.Timestamp("2007-07-01"), pd.Timestamp("2020-03-01")]
    assert inputs.crises["end"].isna().tolist() == [False, True]


@pytest.mark.slow
def test_input_past_a_limit_is_refused(write, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "sparse.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "x")
        archive.filelist[0].file_size = 2**30 + 1
    write("date," + ",".join(f"S{n}" for n in range(5001)) + "\n2020-01-13" + ",1" * 5001, "wide.csv")
    days = np.datetime_as_string(np.datetime64("1800-01-01") + np.arange(100_001))
    write("date,X\n" + ",1\n".join(days) + ",1\n", "long.csv")
    row = "2020-01-13" + ",1" * 6000 + "\n"
    write("date," + ",".join(f"S{n}" for n in range(6000)) + "\n" + row * 3000 + '"', "both.csv")
    for name in ("both.csv", "huge.csv", "sparse.xlsx", "packed.xlsx", "wide.csv", "long.csv"):
        with pytest.raises(DataError, match="limit"):
            read_prices(tmp_path / name)


@pytest.mark.parametrize(
    "options", [{"shet": 1}, {"decimal": ";"}, {"encoding": "nope"}, {"timezone": "../x"}, {"column": "Z"}]
)
def test_bad_options(write, options):
    with pytest.raises(CovarError, match=next(iter(options))):
        read_prices(write("date,X\n2020-01-13,1\n"), **options)
