"""Any table can be described by settings, and the settings that a refusal names make the file readable."""

import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

from covar_core.data.inputs import read_prices
from covar_core.errors import CovarError, DataError

pytestmark = pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")

VALUE = r'"[^"]*"|\d+|\{.*?\}'


def advice(message):
    """The settings that a message names: each with the value that it gives, or the last that it offers."""
    text = message.partition("\nThe first rows")[0]
    found = re.findall(rf"(?:the option|with) (\w+) (?:=|to) ({VALUE}|one of (?:'[^']*'(?:, )?)+)", text)
    assert {name for name, _ in found} >= set(re.findall(r"the option (\w+)", text)), f"no value is given: {text}"
    return {
        name: tomllib.loads(f"value = {value.split(', ')[-1] if 'one of' in value else value}".replace("one of", ""))[
            "value"
        ]
        for name, value in found
    }


def following_advice(path):
    options = {}
    for _ in range(3):
        try:
            return read_prices(path, **options), options
        except DataError as error:
            message = str(error)
        assert "The first rows, as they were read:\n" in message
        options |= advice(message)
    raise AssertionError(message)


DAYS = [f"2020-01-{day}" for day in range(13, 19)]


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("text", "settings", "right"),
    [
        (lines("2020-01-13,1.5", "2020-01-14,2.5"), ["header_row"], {"B": [1.5, 2.5]}),
        (lines("date,ticker,x,y", "2020-01-13,A,1,2"), ["column"], {"A": [2]}),
        (lines("date,X", "01/02/2020,1", "02/02/2020,2"), ["date_order"], {"X": [1, 2]}),
        (lines("date;X", "2020-01-13;1.234"), ["decimal"], {"X": [1.234]}),
        (lines("date;X", "2020-01-13;1,5", "2020-01-14;1.5", "2020-01-15;2,5"), ["decimal"], {"X": [1.5, 2.5]}),
        (lines("date,X", "2020-01-13,1", "date,Y", "2020-01-14,2"), ["range"], {"X": [1]}),
        (lines(",X", *(f"{day},1" for day in DAYS), ",Y", "2020-01-21,2"), ["range"], {"X": [1] * 6}),
        (lines("X,pvm", "1.5,20200113", "2.5,20200114"), ["date_column"], {"X": [1.5, 2.5]}),
        (lines(*["note"] * 300, "date;X", "2020-01-13;1.5"), ["header_row"], {"X": [1.5]}),
        (lines(*["note,more"] * 150, "date,X", "2020-01-13,1.5"), ["header_row"], {"X": [1.5]}),
        (lines("date,permno,PRC,RET", "20200113,1,5,0.1"), ["column", "values"], {"1": [0.1]}),
        (lines("date,gvkey,sic,ret", "20200113,1,6020,0.1"), ["column", "values"], {"1": [0.1]}),
        (
            lines("date,gvkey,tic,prccd", *(f"{day},7,{tic},{n}" for day in DAYS for n, tic in enumerate("AB", 1))),
            ["id_column"],
            {"A": [1] * 6, "B": [2] * 6},
        ),
        (
            lines("date,X,X", *(f"{day},1,2" for day in DAYS)),
            ["header_row", "columns"],
            {"series1": [1] * 6, "series2": [2] * 6},
        ),
        (
            lines("date,Open,Close,Open,Close", "2020-01-13,9,1,9,2"),
            ["header_row", "columns"],
            {"series1": [1], "series2": [2]},
        ),
    ],
)
def test_following_the_advice_reads_the_file(write, text, settings, right):
    frame, options = following_advice(write(text))
    assert (list(options), {name: column.dropna().tolist() for name, column in frame.items()}) == (settings, right)


def test_advice_on_fields_in_an_unknown_language(bars, write):
    one, other = bars(), bars(seed=1, start=50)
    both = pd.concat([one, other], axis=1).set_axis([f"{bank}{n}" for bank in "xy" for n in range(5)], axis=1)
    frame, _ = following_advice(write(both.to_csv()))
    np.testing.assert_array_equal(frame, np.column_stack([one["close"], other["close"]]))
    undecided = pd.DataFrame(
        {"p": one["close"] + 0.4, "q": one["close"] - 0.4, "r": one["close"] - 0.01, "s": one["close"]}
    )
    np.testing.assert_array_equal(following_advice(write(undecided.to_csv()))[0], one[["close"]])
    assert list(read_prices(write(undecided.to_csv()), columns={name: name for name in "pqrs"})) == list("pqrs")


def test_advice_that_lists_only_some_columns_says_so(write):
    with pytest.raises(DataError, match="add the other 10 columns"):
        read_prices(write(lines("date" + ",Close" * 40, "2020-01-13," + ",".join(map(str, range(1, 41))))))


def test_advice_on_sheets_and_folders(prices, workbook, write):
    path = workbook({"early": prices[:5], "late": prices[5:9]})
    with pytest.raises(DataError, match=r"option sheet to one of 'early', 'late'.*option sheets"):
        read_prices(path)
    np.testing.assert_allclose(read_prices(path, sheets=["early", 2]), prices[:9])
    for name in "AB":
        folder = write(prices[name].rename("Hinta").to_csv(), f"banks/{name}/daily/all.csv").parents[2]
        flat = write(prices[name].rename("Hinta").to_csv(), f"flat/{name}.csv").parent
        write(prices[name].rename("Close").to_csv(), f"each/{name}/quotes.csv")
    with pytest.raises(DataError, match="Give the path") as refusal:
        read_prices(flat.with_name("each"))
    for source in (folder / "*/*/all.csv", flat, str(refusal.value).rpartition("path ")[2]):
        pd.testing.assert_frame_equal(read_prices(source), prices[["A", "B"]], check_freq=False)


def test_folders_and_sheets_that_share_no_date(bars, write, workbook):
    early, late = bars()[:50], bars()[50:]
    write(early.to_csv(), "Lehman/table.csv")
    assert list(read_prices(write(late.to_csv(), "Ally/table.csv").parents[1] / "*/table.csv")) == ["Ally", "Lehman"]
    path = workbook({"2019": early, "2020": late})
    np.testing.assert_array_equal(read_prices(path, sheets=["2019", "2020"]), bars()[["close"]])
    assert list(read_prices(path, sheets={"A": "2019", "B": "2020"})) == ["A", "B"]


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("year,month,X\n2008,9,1", "2008-09-30"),
        ("X,Jahr,Quartal\n1,2008,Q3", "2008-09-30"),
        ("day,month,year,X\n15,Sep,2008,1", "2008-09-15"),
    ],
)
def test_a_date_may_be_spread_over_columns(write, text, date):
    assert read_prices(write(text))["X"].to_dict() == {pd.Timestamp(date): 1}


def test_a_folder_for_each_year_still_makes_one_series_of_each_name(prices, write):
    for year, part in prices.groupby(prices.index.year):
        for name in "AB":
            folder = write(part[name].rename("Close").to_csv(), f"{year}/{name}.csv").parents[1]
    pd.testing.assert_frame_equal(read_prices(folder / "*/*.csv"), prices[["A", "B"]], check_freq=False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines("Date,X", "2018H1,1", "2018H2,2"), "'2018H2' under 'Date' is not understood"),
        (lines("a,b", "x,1", "y,2"), "no rows with dates"),
        (lines("date,X", *(f"{day},{n}" for day in DAYS for n in (1.5, 2.5))), "two values on 2020-01-13"),
        (lines("date,ticker,kind", "2020-01-13,A,bank"), "no column holds numbers"),
        (
            lines("date;X", *(f"{day:%F};1{'.,'[day.day % 2]}5" for day in pd.date_range("2020", periods=200))),
            "decimal comma",
        ),
    ],
)
def test_no_setting_is_named_where_none_can_help(write, text, cause):
    with pytest.raises(DataError, match=cause) as refusal:
        read_prices(write(text))
    assert "option" not in str(refusal.value)
    assert f"\n  1: {re.sub('[,;]', ' | ', text.split()[0])}\n" in str(refusal.value)


@pytest.mark.parametrize("size", [12, 40, 200])
def test_each_of_several_stacked_tables_can_be_read(write, size):
    months = pd.period_range("1990-01", periods=size, freq="M").strftime("%Y%m")
    tables = [lines("", f"  Table {n}", ",A,B", *(f"{month}, {n}.5, -{n}.25" for month in months)) for n in (1, 2, 3)]
    path, options = write("Portfolios\n" + "".join(tables) + lines("", " Annual", ",A,B", "1990, 7, 7")), {}
    for number in (1, 2, 3):
        frame = read_prices(path, values="simple_returns", **options)
        assert frame.to_dict("list") == {"A": [number + 0.5] * size, "B": [-number - 0.25] * size}
        options = advice(" ".join(line for line in frame.attrs["findings"] if "more tables" in line))


def test_a_block_is_found_by_the_file_s_own_rows_and_columns(tmp_path, write):
    book = openpyxl.Workbook()
    cells = {"B2": "Notes", "D6": "When", "E6": "P1", "F6": "P2", "G6": 99, "ZZ900000": 5, "D9": "2020-01-15", "E9": 7}
    cells |= {"D7": "2020-01-13", "E7": 1, "F7": 2, "D8": "2020-01-14", "E8": 3, "F8": 4, "G8": 0}
    for name, value in cells.items():
        book.active[name] = value
    book.save(tmp_path / "b.xlsx")
    text = write(
        lines('"an open quote', "", "", "", "", "x;;;When;P1;P2;99", ";;;2020-01-13;1;2", ";;;2020-01-14;3;4;0")
    )
    for path in (tmp_path / "b.xlsx", text):
        assert read_prices(path, range="$D$6:f8").to_dict("list") == {"P1": [1, 3], "P2": [2, 4]}
        assert list(read_prices(path, range="D:F", header_row=6, columns={"date": "When", "A": "P1"})) == ["A", "P2"]
        assert read_prices(path, range="6:8", columns={"price": "P2"}).shape == (2, 1)
        assert read_prices(path, range="D7:F8", header_row=0, columns={"date": "D", "Z": "F"}).to_dict("list") == {
            "Z": [2, 4]
        }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"range": "C5"}, "not a range of cells"),
        ({"range": "H9:C5"}, "ends before it starts"),
        ({"range": "K1:L5"}, "no cell is filled"),
        ({"range": "A1:B2", "header_row": 7}, "outside range"),
        ({"header_row": -1}, "header_row"),
        ({"sheet": 1, "sheets": ["a"]}, "both set"),
        ({"columns": {"A": "Y"}}, "columns: unknown column 'Y'"),
    ],
)
def test_settings_that_describe_no_table(write, options, cause):
    with pytest.raises(CovarError, match=cause):
        read_prices(write("date,X\n2020-01-13,1\n"), **options)


@pytest.mark.parametrize("times", [("930", "1600"), ("9:30", "16:00"), ("9:30 AM", "4:00 PM"), ("093000", "160000")])
def test_a_column_of_times_orders_a_day_s_rows(write, times):
    text = lines("Date,Time,Close", f"2020-01-13,{times[1]},2", f"2020-01-13,{times[0]},1", f"2020-01-14,{times[0]},3")
    assert read_prices(write(text, "X.csv")).to_dict("list") == {"X": [2, 3]}


@pytest.mark.parametrize("label", ["FQ3 2008", "Q3 FY08", "FY2008Q3", "3Q FY2008", "CQ32008"])
def test_fiscal_quarters_are_the_calendar_s_with_a_warning(write, label):
    frame = read_prices(write(f"date,X\n{label},1\n"))
    assert frame.index[0] == pd.Timestamp("2008-09-30")
    assert ("fiscal" in str(frame.attrs["findings"])) == ("F" in label)


def test_years_across_are_told_from_numeric_tickers(write):
    assert list(read_prices(write(lines("date,2001,2002,2003,2004", "20200113,1,2,3,4")))) == [
        "2001",
        "2002",
        "2003",
        "2004",
    ]
    across = write(lines("bank,country,2001,2002,2003,note", ",,m,m,m", "A,DE,1,2,3,ok", "Total,XX,1,2,3"))
    assert (list(read_prices(across)), list(read_prices(across, range="1:4"))) == (["A"], ["A", "Total"])
    assert read_prices(write(lines("code,2004,2003,2002,2001", "10001,4,3,2,1"))).to_dict("list") == {
        "10001": [1, 2, 3, 4]
    }


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(
    ("unit", "last"), [("td", "2008-07-01"), ("tm", "2008-07-31"), ("tq", "2008-09-30"), ("ty", "2008-12-31")]
)
def test_stata_s_periods_mean_their_last_day(tmp_path, version, unit, last):
    table = pd.DataFrame(
        {"when": pd.to_datetime(["2007-01-01", "2008-07-01"]), "code": "0005", "price": np.float32([20.21, 3])}
    )
    table.to_stata(tmp_path / "p.dta", write_index=False, convert_dates={"when": unit}, version=version)
    frame = read_prices(tmp_path / "p.dta")
    assert (frame.to_dict("list"), frame.index[-1]) == ({"0005": [20.21, 3]}, pd.Timestamp(last))


def test_stata_s_days_are_not_taken_for_excel_s(tmp_path):
    pd.DataFrame({"date": [21915, 21916], "X": [1.5, 2.5]}).to_stata(tmp_path / "p.dta", write_index=False)
    with pytest.warns(UserWarning, match="days since 1960"):
        assert read_prices(tmp_path / "p.dta").index[0] == pd.Timestamp("2020-01-01")
    (tmp_path / "p.dta").write_bytes((tmp_path / "p.dta").read_bytes()[:150])
    with pytest.raises(DataError, match="not a readable Stata file"):
        read_prices(tmp_path / "p.dta")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["工商银行", "招商银行"]),
        ("big5", ["國泰金", "富邦金"]),
        ("cp932", ["みずほ", "三井住友"]),
        ("cp949", ["신한지주", "하나금융"]),
        ("cp1251", ["Сбербанк", "ВТБ"]),
        ("cp1252", ["Société Générale", "Itaú"]),
        ("utf-16-be", ["A", "工商银行"]),
        ("utf-32", ["A", "B"]),
    ],
)
def test_an_encoding_is_guessed_and_the_guess_reported(write, encoding, names):
    text = lines(f"date,{','.join(names)}", *(f"{day},1.5,2.5" for day in DAYS))
    frame = read_prices(write(text.encode(encoding)))
    assert list(frame) == names
    assert (repr(names[1]) in "".join(frame.attrs["findings"])) != encoding.startswith("utf")


def test_the_setting_overrules_the_guess_and_a_late_name_is_seen(write):
    assert list(read_prices(write("date,Śląski\n2020-01-13,1\n".encode("cp1250")), encoding="cp1250")) == ["Śląski"]
    assert list(read_prices(write(lines("date,A\0B", *(f"{day},1.5" for day in DAYS))))) == ["A B"]
    rows = [f"{day:%F},BANK {n},1.5" for day in pd.date_range("2000", periods=300) for n in range(100)]
    assert "Société" in read_prices(write(lines("date,name,price", *rows, "2020-01-13,Société,1").encode("cp1252")))
