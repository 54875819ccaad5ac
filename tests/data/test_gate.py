"""Great Expectations decides as the plain judge does."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from copula_covar.cli.main import main
from copula_covar.expectations import rules as suites
from copula_covar.expectations.gate import Gate
from covar_core.config.loading import make_study
from covar_core.data.inputs import Inputs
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
        jobs = [pool.submit(panel_of, *faulty, Gate().inputs, quality={"min_coverage": 0.5}) for _ in range(2)]
    for job in jobs:
        for name, frame in job.result().tables().items():
            pd.testing.assert_frame_equal(frame, plain.tables()[name], check_exact=True)


def test_the_suites_verdict_is_what_masks(prices, panel_of, monkeypatch):
    prices.iloc[299:, 0] *= 100
    assert panel_of(prices, gate=Gate().inputs).returns["A"].isna().sum() == 1
    real = suites.validate
    monkeypatch.setattr(suites, "validate", lambda name, frame, *rest: real(name, frame * np.nan, *rest))
    assert panel_of(prices, gate=Gate().inputs).returns["A"].notna().all()


def test_every_input_has_a_suite_and_each_rule_s_verdict_is_kept(faulty, panel_of):
    gate = Gate()
    panel = panel_of(*faulty, gate.inputs, quality={"min_coverage": 0.5})
    checks = gate.validation
    read = checks.query("stage == 'input'")
    assert set(read["suite"]) == {"prices", "market_caps"}
    assert read["success"].all()
    assert read.query("suite == 'prices'")["checked"].max() == faulty[0].count().sum()
    flagging = set(checks.loc[checks["flagged"] > 0, "rule"])
    assert {"unit_error", "not_positive"} <= flagging <= set(panel.findings["rule"])
    assert "returns_as_prices" in set(checks.loc[~checks["success"], "rule"]) - flagging


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda frame: pd.concat([frame, frame.tail(1)]), r"the key \(date, series\) is unique"),
        (lambda frame: frame.assign(B=np.inf), "value is finite. 800 row.*series B"),
    ],
)
def test_a_table_that_a_reader_should_not_have_delivered_stops_the_run(prices, spoil, words):
    with pytest.raises(CovarError, match=words):
        Gate().inputs(Inputs(spoil(prices)), make_study({}))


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
    assert "6 institutions, 159 weekly periods. Warnings and errors: 0." in capsys.readouterr().out
    draft = (tmp_path / "study.toml").read_text()
    assert 'market_caps = "Market Caps.csv"' in draft
    (tmp_path / "study.toml").write_text(draft + "# mine\n")
    assert main(["init", str(tmp_path / "A.csv")]) == 2
    assert (tmp_path / "study.toml").read_text().endswith("# mine\n")
