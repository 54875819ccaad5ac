import pytest

from covar_core.analyses.determinants.analysis import run_determinants
from covar_core.analyses.risk.analysis import estimate_panel
from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "models"),
    [("us_financials", {"market", "institution", "macro"}), ("eu_banks", {"market", "macro"})],
)
def test_a_real_study_gives_its_regressions(real_data, name, models):
    study = load_study(real_data / name, ['copula.families=["clayton"]', 'copula.dynamics=["patton"]'])
    panel = prepare(read_inputs(study), study)
    tables = run_determinants(panel, study, estimate_panel(panel, study)["risk"]).tables
    regressions = tables["regressions"]
    assert set(regressions["model"]) == models
    assert regressions[["coef", "std_error", "std_error_dk"]].notna().all(axis=None)
    vix = regressions.query("term == 'vix' and dependent == 'delta_covar'").iloc[0]
    assert vix["coef"] < 0
    assert vix["p_value_dk"] < 0.05
    negative_equity = (tables["regression_losses"]["cause"] == "book equity at or below zero").any()
    assert negative_equity == ("institution" in models)
