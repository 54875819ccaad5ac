import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from covar_core.analyses.network import analysis as network

LISTED = pd.DataFrame({"institution": list("ABCDE"), "country": ["DE", "DE", "FR", "FR", None]})


def links(tables):
    return tables["network"].set_index(["institution", "other"])


@pytest.mark.slow
def test_a_link_is_the_forecast_with_the_other_as_the_system(weekly, estimate):
    settings = {
        "copula": {"families": ["student", "clayton"], "dynamics": ["patton"]},
        "risk": {"alpha": 0.1},
    }
    table = links(estimate(weekly, network={"by": "institution"}, **settings))
    assert len(table) == 20
    for other in "AD":
        forecast = estimate(weekly, system={"kind": "column", "column": other}, **settings)["forecast"]
        for name, expected in forecast["delta_covar"].items():
            assert table.loc[(name, other), "delta_covar"] == pytest.approx(expected, rel=1e-4)


def test_a_country_is_a_portfolio_of_its_institutions(weekly, estimate):
    tables = estimate(weekly, institutions=LISTED, network={"by": "country"})
    growth = (weekly / weekly.shift()).fillna(1)
    countries = pd.DataFrame({c: 100 * growth[list(m)].mean(axis=1).cumprod() for c, m in (("DE", "AB"), ("FR", "CD"))})
    expected = estimate(countries)["forecast"]["delta_covar"]
    assert links(tables)["delta_covar"].to_dict() == pytest.approx(
        {("DE", "FR"): expected["DE"], ("FR", "DE"): expected["FR"]}, rel=1e-4
    )
    assert "such as E, have no country" in tables["findings"].query("rule == 'network'")["message"].item()


def test_a_pair_with_little_in_common_is_empty(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[:140, 0] = prices.iloc[150:230, 1] = np.nan
    table = links(estimate(prices, network={"by": "institution"}))
    assert table.index[table["delta_covar"].isna()].tolist() == [("A", "B"), ("B", "A")]


def test_it_is_made_on_request_and_within_its_limit(weekly, estimate, monkeypatch):
    assert "network" not in estimate(weekly)
    with pytest.raises(cc.CovarError, match="no institution has a group"):
        estimate(weekly, network={"by": "group"})
    monkeypatch.setattr(network, "MAX_NODES", 4)
    with pytest.raises(cc.CovarError, match="gives 5 active node"):
        estimate(weekly, network={"by": "institution"})
