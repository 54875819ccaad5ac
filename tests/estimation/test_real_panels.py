from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from covar_core.analyses.risk.analysis import ANALYSIS as RISK
from covar_core.analyses.walk_forward.refits import walk_forward
from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare
from covar_core.engine.executor import LocalExecutor
from covar_core.engine.pipeline import Pipeline
from covar_core.models.pair import pairs_of

PAPER = pd.read_csv(Path(__file__).parents[1] / "references/karimalis_nomikos_tables.csv", index_col="institution")


def estimated(source, *settings):
    study = load_study(source, ["outputs.alternatives=[]", *settings])
    pipeline = Pipeline([RISK], prepare(read_inputs(study), study), study, LocalExecutor())
    pipeline.run("fit")
    return pipeline.finish()


def test_karimalis_and_nomikoss_tables(real_data):
    tables = estimated(real_data / "eu_banks")
    tau = tables["ranking"].set_index("institution").loc[PAPER.index, "sample_tau"]
    assert tau.corr(PAPER["kendall_tau"], method="spearman") >= 0.95
    assert (tau - PAPER["kendall_tau"]).abs().mean() <= 0.03
    fits = tables["copula_fits"].query("dynamics == 'patton_level'").set_index(["institution", "family"])
    ours = 100 * fits.loc[list(PAPER["family_skewt"].items()), "delta_covar"].to_numpy()
    assert np.abs(ours / PAPER["delta_covar_skewt_pct"] - 1).max() <= 0.25


def test_lehman_keeps_its_crash_and_ends_there(real_data):
    tables = estimated(real_data / "us_financials")
    last = tables["risk"].merge(tables["returns"]).query("institution == 'LEH'").iloc[-1]
    assert (last["date"], round(last["ret"], 3)) == (pd.Timestamp("2008-09-19"), -2.855)
    assert tables["ranking"].set_index("institution")["status"].loc[lambda s: s != "ok"].to_dict() == {"LEH": "ended"}
    for name in ("risk", "forecast"):
        assert np.isfinite(tables[name].select_dtypes(float).filter(regex="^(?!param_)")).all(axis=None)


def test_dead_and_padded_series_end_with_an_ordinary_var(real_data):
    tables = estimated(real_data / "eu_financials/prices.csv", "copula.families=gaussian", "copula.dynamics=static")
    for name, death in (("OML.LN", "2018-06-22"), ("NXG.LN", "2018-11-01")):
        var = tables["risk"].query(f"institution == {name!r}").set_index("date")["value_at_risk"]
        assert pd.Timedelta(0) <= var.index[-1] - pd.Timestamp(death) <= pd.Timedelta(weeks=4)
        assert 0.5 < var.iloc[-1] / var.median() < 2


@pytest.mark.slow
def test_nts_on_a_century_of_days(real_data):
    tables = estimated(real_data / "spx_dji")
    fits = tables["copula_fits"].set_index("family")
    assert fits["converged"].all()
    assert set(fits["nobs"]) == {24_444}
    assert fits["aic"].idxmin() == "nts"


@pytest.mark.slow
def test_the_pooled_backtest_tells_frank_from_student(real_data):
    """An independent static fit with these settings gave hit rates of 42% and 25%, each give or take 4.5 points."""
    whole = ["data.start=1900-01-01", "data.end=2100-01-01", "backtest.refit_every=39", "outputs.alternatives=[]"]
    study = load_study(
        real_data / "eu_banks", [*whole, 'copula.families=["frank", "student"]', "copula.dynamics=static"]
    )
    pairs = pairs_of(prepare(read_inputs(study), study)).values()
    forecasts = pd.concat(walk_forward(pair, study)[0].tables["backtest_forecasts"] for pair in pairs)
    pool = cc.backtest(forecasts).query("institution == '*' and test == 'kupiec' and beta == 0.25").set_index("model")
    for model, rate, verdict in (("frank/static", 0.42, "reject"), ("student/static", 0.25, "pass")):
        assert pool.loc[model, "hits"] / pool.loc[model, "n"] == pytest.approx(rate, abs=0.045)
        assert pool.loc[model, "verdict"] == verdict
