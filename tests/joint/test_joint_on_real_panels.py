"""The joint model on third-party market data."""

import dataclasses

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def panel(real_data, joint_of):
    def run(name, change=lambda inputs: inputs, **settings):
        study = load_study(real_data / name, overrides={"uncertainty": {"draws": 0}, **settings})
        return joint_of(change(read_inputs(study)), study, 2)

    return run


@pytest.mark.parametrize(
    ("name", "as_of"), [("us_financials", "2008-09-19"), ("eu_banks", "2008-10-10"), ("gsib_2024", "2023-03-13")]
)
def test_it_beats_its_rivals_and_knows_no_future(panel, name, as_of):
    tables = panel(name)
    system = tables["system_risk"].dropna(subset="pit")
    assert system["log_score"].mean() > max(system["log_score_static"].mean(), system["log_score_dcc"].mean())
    assert 0.035 <= (system["observed_fall"] >= system["value_at_risk_fall"]).mean() <= 0.075
    then = panel(name, as_of=as_of)["contributions"]
    assert_frame_equal(then, tables["contributions"][: len(then)], check_exact=True)


@pytest.mark.parametrize("name", ["us_financials", "eu_banks"])
def test_mes_fall_ranks_the_falls_in_the_system_s_tail(panel, name):
    """On gsib_2024 it is lower: docs/method/system.md has all three."""
    tables = panel(name)
    hits = tables["system_risk"].query("observed_fall >= value_at_risk_fall")[["date"]]
    rows = hits.merge(tables["contributions"]).merge(tables["returns"]).groupby("date")
    assert rows.apply(lambda own: own["mes_fall"].corr(-own["ret"], method="spearman")).mean() >= 0.35


@pytest.mark.parametrize("name", ["WFC", "FNMA", "FMCC"])
def test_those_whose_margins_ignore_a_fall_look_riskier_after_one(panel, name):
    """On the margins as fitted, this fall took their `mes_fall` down by 46% to 72%."""

    def crash(inputs):
        prices = inputs.prices.copy()
        prices.loc["2019-12-25":, name] *= 0.8
        prices.loc["2019-12-27":, name] *= 0.85
        return dataclasses.replace(inputs, prices=prices)

    def mes_fall(tables):
        return (
            tables["contributions"].set_index(["date", "institution"]).loc[pd.Timestamp("2020-01-03"), name]["mes_fall"]
        )

    data = {"start": "2014-11-28", "end": "2019-12-27"}
    assert mes_fall(panel("us_financials", crash, data=data)) > mes_fall(panel("us_financials", data=data))
