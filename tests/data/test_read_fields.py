"""A security's fields are never institutions, and the adjustment that a file holds is used or warned of."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covar_core.data.findings import DataWarning
from covar_core.data.inputs import inputs_from_frames, read_prices
from covar_core.data.readers.bars import find_bars
from covar_core.errors import DataError

pytestmark = pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")

#: In no vocabulary.
FINNISH = {"open": "Avaus", "high": "Ylin", "low": "Alin", "close": "Päätös", "volume": "Vaihto"}


def moves(series):
    return np.diff(np.log(series.to_numpy().ravel()))


def doubts(frame):
    return [line for line in frame.attrs["findings"] if "adjusted_prices" in line]


@settings(max_examples=25)
@given(st.permutations(list(FINNISH)), st.integers(0, 1000), st.booleans())
def test_a_bar_is_known_by_its_values_in_any_order(order, seed, newest_first):
    steps = 20 * np.exp(0.003 * np.random.default_rng(seed).normal(size=2400).cumsum()).reshape(120, 20)
    fields = {"open": steps[:, 0], "high": steps.max(axis=1), "low": steps.min(axis=1), "close": steps[:, -1]}
    table = pd.DataFrame(fields | {"volume": 1e5 * steps[:, 3] ** 5}, pd.bdate_range("2021-01-04", periods=120))
    read = inputs_from_frames(table[order].rename(columns=FINNISH).iloc[:: -1 if newest_first else 1]).prices
    np.testing.assert_array_equal(read, table[["close"]])


@pytest.mark.parametrize("rows", [24, 104, 500])
def test_banks_that_start_at_one_price_are_no_bar(rows):
    rng = np.random.default_rng(rows)
    for _ in range(40):
        walks = 0.01 * (rng.normal(size=(rows, 12)) + rng.normal(size=(rows, 1))).cumsum(axis=0)
        assert find_bars(100 * np.exp(walks)) == []
    assert find_bars(100 + np.arange(4) + rng.normal(size=(rows, 1)).cumsum(axis=0)) == []


def test_penny_stocks_that_never_cross_are_no_bar():
    ticks = np.random.default_rng(0).integers(0, 2, (300, 4)) + np.array([5, 7, 3, 6])
    assert find_bars(ticks / 100) == []


@pytest.mark.parametrize(
    "header",
    [
        "Date,Price,Open,High,Low,Vol.",
        "Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.",
        "Date,Dernier,Ouv., Plus Haut,Plus Bas,Vol.",
        "Fecha,Último,Apertura,Máximo,Mínimo,Vol.",
        "Data,Último,Abertura,Máxima,Mínima,Vol.",
        "Дата,Цена,Откр.,Макс.,Мин.,Объём",
        "Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.",
        "日期,收盘,开盘,高,低,交易量",
        "日付け,終値,始値,高値,安値,出来高",
        "날짜,종가,시가,고가,저가,거래량",
        "Ngày,Lần cuối,Mở,Cao,Thấp,KL",
        "日期_Date,收盘价(元)_Clpr,开盘价_Oppr,最高价_Hipr,最低价_Lopr,成交量_Trdvol",
        "TRADE_DT,S_DQ_CLOSE,S_DQ_OPEN,S_DQ_HIGH,S_DQ_LOW,S_DQ_VOLUME",
    ],
)
def test_vendors_words_need_no_values_to_speak_for_them(write, header):
    frame = read_prices(write(f"{header}\n2021년 03월 02일,5,4,6,3,1.2M\n2021年3月1日,7,8,9,6,800K\n", "X.csv"))
    assert frame.to_dict("list") == {"X": [7, 5]}


@pytest.mark.parametrize(
    "header",
    [
        "Name,A - TOT RETURN IND,A - MARKET VALUE,B - 1 - TOT RETURN IND,B - 1",
        "Code,A(RI),A(MV),B - 1(RI)~U$,B - 1(P)",
        "date,A_close,A_open,B - 1_close,B - 1_volume",
        "日期,A:收盘价,A:成交量,B - 1：收盘价,B - 1:开盘价",
        "日期,A_收盘价,A_开盘价,B - 1_收盘价,B - 1_开盘价",
        'Data,"A\nFechamento\najust p/ prov","A\nFechamento\nnão aj p/ prov",'
        "Fechamento|ajust p/ prov|B - 1,Volume|$|B - 1",
    ],
)
def test_fields_within_the_headers(write, header):
    assert read_prices(write(f"{header}\n2021-03-01,1,9,2,9\n")).to_dict("list") == {"A": [1], "B - 1": [2]}


def test_chinese_fields_need_no_separator(write):
    frame = read_prices(write("日期,工商银行收盘价,工商银行成交量,建设银行收盘价,建设银行成交量\n2021-03-01,1,9,2,9\n"))
    assert frame.to_dict("list") == {"工商银行": [1], "建设银行": [2]}


def test_a_numeric_code_under_any_header_is_the_identifier(write):
    rows = [f"{day},{code},{day % 10}.{code[-1]}" for day in (20210301, 20210302) for code in ("0005", "2388", "3988")]
    frame = read_prices(write("\n".join(["pvm,koodi,hinta", *rows])), date_column="pvm")
    assert frame.to_dict("list") == {"0005": [1.5, 2.5], "2388": [1.8, 2.8], "3988": [1.8, 2.8]}


def test_fields_down_the_rows_are_refused(bars, write):
    with pytest.raises(DataError, match="one security's fields"):
        read_prices(write(bars().reset_index().melt("date").to_csv(index=False)))


def test_one_security_s_file_keeps_its_name_beside_a_vendor_s_code(bars, write):
    text = bars().assign(ts_code="601398.SH").to_csv()
    assert list(read_prices(write(text, "ICBC.csv"))) == ["ICBC"]
    assert list(read_prices(write(text, "daily.csv"))) == ["601398.SH"]


@pytest.fixture
def share(bars):
    """A 4% dividend in row 30 and a 3-for-2 split in row 70; `true` has neither. It crashes in row 90."""
    true = bars()["close"] * np.where(np.arange(120) < 90, 1, 0.6)
    dividend, split = (
        pd.Series(np.where(np.arange(120) < row, 1, size), true.index) for row, size in ((30, 1.04), (70, 1.5))
    )
    close = true / dividend / split
    return pd.DataFrame(
        {"close": close, "true": true, "dividend": dividend, "split": split, "factor": dividend * split}
    )


def previous(s):
    return s["close"] / (1 + s["true"].pct_change())


ADJUSTMENTS = {
    "tushare": lambda s: {"close": s["close"], "adj_factor": 108 * s["factor"]},
    "inverted": lambda s: {"close": s["close"], "adj_factor": 1 / s["factor"]},
    "the day's own": lambda s: {"close": s["close"], "Adjustment factor": s["factor"].shift() / s["factor"]},
    "applied already": lambda s: {"close": s["true"], "adj_factor": s["factor"]},
    "compustat": lambda s: {"prccd": s["close"], "ajexdi": 1.5 / s["split"], "trfd": s["dividend"]},
    "crsp": lambda s: {"PRC": -s["close"], "CFACPR": 1 / s["factor"]},
    "resset": lambda s: {"收盘价_Clpr": s["close"], "累积股价调整乘子_Mcfacpr": s["factor"]},
    "csmar return": lambda s: {"Clsprc": s["close"], "Dretwd": s["true"].pct_change().round(6)},
    "percent": lambda s: {"prccm": s["close"], "trt1m": 100 * s["true"].pct_change()},
    "wind": lambda s: {"收盘价(元)": s["close"], "前收盘价(元)": previous(s)},
    "in brackets": lambda s: {"收盘价(不复权)": s["close"], "收盘价(后复权)": s["true"]},
    "splits only": lambda s: {"prccm": s["close"], "ajexm": 1 / s["split"], "trt1m": 100 * s["true"].pct_change()},
    "no dividends": lambda s: {"Adjprcnd": s["close"] * s["split"], "Dretwd": s["true"].pct_change()},
    "not delivered": lambda s: {"close": s["close"], "close_hfq": np.nan * s["true"], "pre_close": previous(s)},
    "csmar price": lambda s: {"Clsprc": s["close"], "Adjprcnd": s["close"] * s["split"], "Adjprcwd": s["true"]},
}


@pytest.mark.parametrize("vendor", ADJUSTMENTS)
@pytest.mark.parametrize("layout", ["one", "long", "two levels", "two files"])
def test_the_adjustment_that_a_file_holds_gives_the_true_returns(share, write, vendor, layout):
    table = pd.DataFrame(ADJUSTMENTS[vendor](share))
    if layout == "two files":  # The split is the first row of the second.
        for name, part in (("x/1.csv", table[:70]), ("x/2.csv", table[70:])):
            path = write(part.assign(ticker="X").to_csv(), name).parent
    elif layout == "long":
        path = write(pd.concat([table.assign(ticker="X"), table[:50].assign(ticker="Y")]).iloc[::-1].to_csv())
    else:
        path = write((table if layout == "one" else pd.concat({"X": table, "Y": table}, axis=1)).to_csv(), "X.csv")
    np.testing.assert_allclose(moves(read_prices(path)["X"]), moves(share["true"]), atol=1e-6)


@pytest.mark.parametrize(
    "other",
    [
        lambda s: {"Oikaistu": s["true"]},
        lambda s: {"Kerroin": s["factor"]},
        lambda s: {"Edellinen": previous(s)},
        lambda s: {"return": np.log(s["true"]).diff()},
        lambda s: {"pct_chg": (100 * s["true"].pct_change()).round(2)},
    ],
)
def test_a_column_of_unknown_meaning_betrays_an_unadjusted_close(share, write, other):
    with pytest.warns(DataWarning, match=r"not adjusted on 2021-04-12 \(-33.3%\), 2021-02-15 \(-3.8%\)\."):
        frame = read_prices(write(share[["close"]].assign(**other(share)).to_csv()))
    np.testing.assert_allclose(frame.iloc[:, 0], share["close"])


def test_a_close_that_is_asked_for_is_read_with_a_warning(share, write):
    path = write(share[["close"]].assign(pre_close=previous(share)).to_csv())
    with pytest.warns(DataWarning, match="not adjusted on 2021-04-12.*remove the option column"):
        np.testing.assert_allclose(read_prices(path, column="close").iloc[:, 0], share["close"])


def test_a_crash_is_never_adjusted_away(share, write):
    true = share["true"].rename("close").to_frame()
    clean = true.assign(
        pre_close=true["close"].shift(), adj_factor=3.0, turn=np.arange(120.0) % 7, pe=true["close"] / 3
    )
    frame = read_prices(write(clean.to_csv()))
    assert (frame.iloc[:, 0].tolist(), doubts(frame)) == (true["close"].tolist(), [])
    winsorised = read_prices(write(true.assign(ret=true["close"].pct_change().clip(-0.1)).to_csv()))
    assert winsorised.iloc[:, 0].tolist() == true["close"].tolist()
    lost = clean.drop(clean.index[90])  # The crash's own row. Only a factor shows that it is no ex-date.
    assert read_prices(write(lost.to_csv())).iloc[:, 0].tolist() == lost["close"].tolist()
    with pytest.warns(DataWarning, match="Days are missing before 2021-05-11"):
        read_prices(write(lost.drop(columns="adj_factor").to_csv()))


def test_a_small_dividend_is_not_counted_twice_in_silence(share, write):
    done = share["true"].rename("close").to_frame().assign(adj_factor=share["dividend"] ** 0.25)
    frame = read_prices(write(done.assign(pre_close=done["close"].shift()).to_csv()))
    np.testing.assert_allclose(frame.iloc[:, 0], done["close"])
    with pytest.warns(DataWarning, match="cannot tell whether the close was adjusted already"):
        read_prices(write(done.to_csv()))


@pytest.mark.parametrize(
    "header", ["Name,A - UNADJUSTED PRICE,B - UNADJUSTED PRICE", "日期,开盘价(不复权),收盘价(不复权)"]
)
def test_a_header_that_says_unadjusted_is_a_warning(write, header):
    with pytest.warns(DataWarning, match="does not adjust"):
        read_prices(write(f"{header}\n2021-03-01,1,2\n"))


def test_one_vendor_s_word_among_institutions_is_an_institution(write):
    assert read_prices(write("日期,工商银行,建设银行,收盘指数\n2021-03-01,1,2,3\n")).shape == (1, 3)


def test_a_previous_close_that_does_not_fit_is_not_applied(share, write):
    for table in (
        share[["close"]].assign(pre_close=previous(share))[::5],
        pd.DataFrame(
            {"close": share["close"] * np.where(np.arange(120) < 30, 0.8, 1), "pre_close": share["close"].shift()}
        )[:70],
    ):
        with pytest.warns(DataWarning, match="'pre_close' is inconsistent with"):
            np.testing.assert_allclose(read_prices(write(table.to_csv())).iloc[:, 0], table["close"])
