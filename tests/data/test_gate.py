"""Great Expectations decides as the plain judge does, and guards the outputs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from copula_covar.cli.main import main
from copula_covar.expectations import inputs as suites
from copula_covar.expectations.gate import gate_inputs, gate_outputs
from covar_core.errors import CovarError


@pytest.fixture
def faulty(prices):
    caps = prices.copy()
    prices.iloc[299, 0] *= 100
    prices.iloc[700:, 1] = prices.iloc[700, 1]
    prices.iloc[400:, 2] /= 2
    prices.iloc[200:215, 3] = np.nan
    prices.iloc[500, 4] *= 1.7
    return prices.assign(G=prices["F"], H=0.0), {"market_caps": caps}


def test_both_judges_give_one_panel_also_on_worker_threads(faulty, panel_of):
    plain = panel_of(*faulty, quality={"min_coverage": 0.5})
    assert plain.findings["rule"].nunique() >= 9
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(panel_of, *faulty, gate_inputs, quality={"min_coverage": 0.5}) for _ in range(2)]
    for job in jobs:
        for name, frame in job.result().tables().items():
            pd.testing.assert_frame_equal(frame, plain.tables()[name], check_exact=True)


def test_the_suites_verdict_is_what_masks(prices, panel_of, monkeypatch):
    prices.iloc[299:, 0] *= 100
    assert panel_of(prices, gate=gate_inputs).returns["A"].isna().sum() == 1
    real = suites.validate
    monkeypatch.setattr(suites, "validate", lambda name, frame, *rest: real(name, frame * np.nan, *rest))
    assert panel_of(prices, gate=gate_inputs).returns["A"].notna().all()


@pytest.fixture
def risk():
    dates = pd.date_range("2020-01-03", periods=3, freq="7D")
    return pd.DataFrame(
        {
            "date": dates,
            "institution": "A",
            "pit": [0, 0.5, 1],
            "covar": -0.1,
            "coes": -0.2,
            "param_nu": np.nan,
        }
    )


def test_sound_outputs_pass(risk):
    gate_outputs({})
    gate_outputs({"risk": risk, "backtest_forecasts": risk.assign(model="qr", coes=np.nan), "forecast": risk[:0]})


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("covar", np.nan, "covar is not finite"),
        ("coes", -np.inf, "coes is not finite"),
        ("coes", -0.05, "coes is above covar in 1 row.*2020-01-10"),
        ("mes", np.nan, "mes is not finite"),
        ("pit", np.nan, "pit is out of range"),
        ("pit", 1.01, "pit is out of range"),
        ("date", pd.Timestamp("2020-01-03"), "key is repeated"),
    ],
)
def test_wrong_outputs_are_our_fault(risk, column, value, message):
    risk.loc[1, column] = value
    with pytest.raises(RuntimeError, match=message) as caught:
        gate_outputs({"risk": risk})
    assert not isinstance(caught.value, CovarError)


def test_validate_lists_the_findings_even_when_it_stops(prices, tmp_path, capsys):
    prices.iloc[299:, 0] *= 100
    prices.rename(columns={"A": "[red]A"}).to_csv(tmp_path / "p.csv")
    assert main(["validate", str(tmp_path / "p.csv"), "--set", "quality.on_error=fail"]) == 2
    out = capsys.readouterr().out
    assert "daily, 800 dates from 2015-01-05" in out
    assert "[red]A 2016-02-26: the price is multiplied" in out


def test_init_drafts_a_study_that_passes_and_never_overwrites(prices, tmp_path, capsys):
    for name in prices:
        prices[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
    prices.to_csv(tmp_path / "Market Caps.csv")
    assert main(["init", str(tmp_path)]) == 0
    assert "6 institutions, 159 weekly periods, 0 warnings" in capsys.readouterr().out
    draft = (tmp_path / "study.toml").read_text()
    assert 'market_caps = "Market Caps.csv"' in draft
    (tmp_path / "study.toml").write_text(draft + "# mine\n")
    assert main(["init", str(tmp_path / "A.csv")]) == 2
    assert (tmp_path / "study.toml").read_text().endswith("# mine\n")
