"""docs/how-to/vendor-workbook.md, followed on a synthetic workbook of the shape that it shows."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

PAGE = "how-to/vendor-workbook.md"
BANKS = ["ALP US Equity", "BET FP Equity", "GAM LN Equity"]
HEADER = [["Company", "Alpha Bank", "Beta Bank", "Gamma Bank"], ["Currency", "USD", "EUR", "GBp"], ["code", *BANKS]]


def vendor_data():
    """120 weeks of daily prices in local currencies, market caps in dollars, and exchange rates."""
    rng = np.random.default_rng(5)
    dates = pd.bdate_range("2020-01-06", periods=600, name="date")
    moves = 0.008 * (rng.standard_t(6, (600, 1)) + rng.standard_t(6, (600, 3)))
    prices = pd.DataFrame([141, 53, 185] * np.exp(moves.cumsum(axis=0)), dates, BANKS).round(4)
    levels = [1.12, 0.85] * np.exp(rng.normal(0, 0.004, (600, 2)).cumsum(axis=0))
    fx = pd.DataFrame(levels, dates, ["EURUSD", "EURGBP"]).round(6)
    dollars_per_unit = np.column_stack([np.ones(600), fx["EURUSD"], fx["EURUSD"] / fx["EURGBP"] / 100])
    return prices, prices * dollars_per_unit * [300, 1200, 17000], fx


@pytest.mark.slow
def test_returns_and_weights_are_in_the_base_currency(blocks, shell, tmp_path, monkeypatch):
    prices, caps, fx = vendor_data()
    init, validate, run = blocks("sh", PAGE)
    (folder := tmp_path / "banks").mkdir()
    with pd.ExcelWriter(folder / "vendor.xlsx") as workbook:
        for sheet, table in {"Prices (local currency)": prices, "Market Cap (USD)": caps}.items():
            rows = pd.DataFrame([*HEADER, *table.itertuples()])
            rows.to_excel(workbook, sheet_name=sheet, header=False, index=False)

    assert "Market Cap (USD)" in shell(init, tmp_path)
    draft = (folder / "study.toml").read_text("utf-8")
    assert tomllib.loads(draft)["data"]["market_caps_currency"] == "USD"

    [rates], [settings] = blocks("csv", PAGE), blocks("toml", PAGE)
    fx[rates.splitlines()[0].split(",")[1:]].to_csv(folder / "fx.csv")
    (folder / "study.toml").write_text(draft.replace("[data]\n", settings), "utf-8")
    checked = shell(validate, tmp_path)
    assert re.findall(r"Equity +(\w+) Bank +ok ", checked) == ["Alpha", "Beta", "Gamma"]
    assert "Prices are in EUR, GBP, USD. Returns are in EUR." in checked
    assert "report.html" in shell(run, tmp_path)

    monkeypatch.chdir(tmp_path)
    [example] = blocks("python", PAGE)
    exec(example, names := {})
    fridays = prices.index[prices.index.day_of_week == 4]
    in_euros = prices / np.column_stack([fx["EURUSD"], np.ones(len(fx)), 100 * fx["EURGBP"]])
    assert list(names["returns"].index) == list(fridays[1:])
    assert_allclose(names["returns"][BANKS], np.log(in_euros.loc[fridays]).diff()[1:], atol=1e-12)
    last_week = caps.loc[fridays[:-1]]
    assert_allclose(names["weights"][BANKS], last_week.div(last_week.sum(axis=1), axis=0), rtol=1e-12)
    # Weights are the same in any currency, so only an amount shows that the market caps were converted.
    latest = names["run"].table("comparison").set_index("institution")
    assert_allclose(latest.loc[BANKS, "market_cap"], caps.iloc[-1] / fx["EURUSD"].iloc[-1], rtol=1e-12)
