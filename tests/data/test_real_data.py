"""Vendors' exports against a plain reading of their raw cells, and real panels against known events."""

import csv
import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs, read_prices
from covar_core.data.prepare import prepare

pytestmark = pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")


def number(cell):
    try:
        return float(cell)
    except (TypeError, ValueError):
        return None


def values(frame):
    stacked = frame.set_axis(range(frame.shape[1]), axis=1).stack().dropna()
    return {(date.date(), place): value for (date, place), value in stacked.items()}


def iso(cell):
    return dt.date.fromisoformat(cell)


# Separator, header rows, how to read a date, and the columns of values.
TEXT_EXPORTS = {
    "yahoo_DBK.DE.csv": (",", 1, iso, slice(5, 6)),
    "yahoo_excel_resaved_dmy_DBK.DE.csv": (
        ",",
        1,
        lambda c: dt.datetime.strptime(c, "%d/%m/%Y").date(),
        slice(5, 6),
    ),
    "yfinance_multirow_JPM.csv": (",", 3, iso, slice(1, 2)),
    "yfinance_tz_staggered_banks.csv": (
        ",",
        1,
        lambda c: pd.Timestamp(c).tz_convert("Europe/Paris").date(),
        slice(1, 4),
    ),
    "stooq_dji_d.csv": (",", 1, iso, slice(4, 5)),
    "fred_TEDRATE.csv": (",", 1, iso, slice(1, 2)),
    "ecb_data_portal_quarterly.csv": (",", 1, iso, slice(2, None)),
    "german_ariva_deutsche_bank.csv": (";", 1, iso, slice(4, 5)),
    "excel_serial_dates_euribor.csv": (
        ";",
        1,
        lambda c: dt.date(1899, 12, 30) + dt.timedelta(int(c)),
        slice(1, 5),
    ),
}


@pytest.mark.parametrize("name", TEXT_EXPORTS)
def test_text_exports(real_data, name):
    separator, header, date, columns = TEXT_EXPORTS[name]
    path = real_data / "exports" / name
    rows = list(csv.reader(path.read_text("utf-8").splitlines(), delimiter=separator))[header:]
    german = {ord("."): "", ord(","): "."} if name.startswith("german") else {}
    expected = {
        (date(row[0]), place): value
        for row in rows
        for place, cell in enumerate(row[columns])
        if (value := number(cell.translate(german))) is not None
    }
    assert values(read_prices(path)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sheet"), [("bloomberg_wide_cac40.xlsx", 0), ("datastream_eu_banks_monthly.xlsx", 2)])
def test_workbook_exports(real_data, name, sheet):
    path = real_data / "exports" / name
    header, *rows = openpyxl.load_workbook(path, data_only=True).worksheets[sheet].values
    expected = {(r[0].date(), p): cell for r in rows for p, cell in enumerate(r[1:]) if number(cell) is not None}
    frame = read_prices(path)
    assert (list(frame), values(frame)) == ([name.strip() for name in header[1:] if name], expected)


@pytest.mark.parametrize(("column", "sign"), [("RET", float), ("PRC", abs)])
def test_crsp_export(real_data, column, sign):
    path = real_data / "exports/crsp_wrds_monthly_long.csv"
    frame = read_prices(path, column=column)
    assert values(frame) == {
        (iso(row["DATE"]), frame.columns.get_loc(row["PERMNO"])): sign(value)
        for row in csv.DictReader(path.read_text("utf-8").splitlines())
        if (value := number(row[column])) is not None
    }


@pytest.mark.parametrize(
    ("source", "ended"),
    [
        ("eu_banks", {}),
        ("spx_dji", {}),
        ("us_financials", {"LEH": "2008-09-19"}),
        ("eu_financials/prices.csv", {"NXG.LN": "2018-11-23", "OML.LN": "2018-07-13"}),
    ],
)
def test_real_panels_lose_nothing_to_a_false_alarm(real_data, source, ended):
    study = load_study(real_data / source, ["quality.on_error=fail", "quality.min_coverage=1"])
    panel = prepare(read_inputs(study), study)
    others = panel.institutions.query("status != 'ok'")
    assert set(others["status"]) <= {"ended"}
    assert dict(zip(others["institution"], others["last_date"].astype(str), strict=True)) == ended
    assert not panel.findings["rule"].isin(["possible_split", "spike"]).any()
    if source == "spx_dji":
        assert panel.returns["DJI"].count() == 24_444
    if source == "us_financials":
        assert panel.returns.loc["2008-09-19", "LEH"] == pytest.approx(np.log(0.21 / 3.65))
        assert panel.system_returns.loc["2008-09-19", "JPM"] == pytest.approx(-0.046, abs=5e-4)
