import pytest

import covar_core as cc


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "models"),
    [("us_financials", {"market", "institution", "macro"}), ("eu_banks", {"market", "macro"})],
)
def test_a_real_study_gives_its_regressions(real_data, name, models):
    lean = {"outputs": {"alternatives": []}, "uncertainty": {"draws": 0}, "backtest": {"enabled": False}}
    tables = cc.analyse(real_data / name, progress=False, copula={"families": "clayton", "dynamics": "patton"}, **lean)
    regressions = tables["regressions"]
    assert set(regressions["model"]) == models
    assert regressions[["coef", "std_error", "std_error_dk"]].notna().all(axis=None)
    vix = regressions.query("term == 'vix' and dependent == 'delta_covar'").iloc[0]
    assert vix["coef"] < 0
    assert vix["p_value_dk"] < 0.05
    negative_equity = (tables["regression_losses"]["cause"] == "book equity at or below zero").any()
    assert negative_equity == ("institution" in models)
