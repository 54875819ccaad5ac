import pytest

import covar_core as cc

#: A study that gives every table but `validation`, `forecast_without_suspects` and those of daily prices.
EVERYTHING = {
    "copula": {"families": "student", "dynamics": "patton"},
    "backtest": {"window": 150, "refit_every": 40, "draws": 99, "betas": [0.25]},
    "uncertainty": {"draws": 19},
    "outputs": {"descriptives": True, "alternatives": ["dcc_normal", "quantile_regression"]},
    "groups": {"named": {"pair": ["SIM01", "SIM02"]}},
    "network": {"by": "institution"},
    "data": {"market_index": "INDEX"},
    "determinants": {"market": [{"name": "rate", "column": "RATE", "transform": "diff"}], "horizons": [1]},
}


@pytest.fixture(scope="session")
def everything():
    return EVERYTHING


@pytest.fixture(scope="session")
def frames(synthetic):
    """Four institutions, one of which lists late and has a hole, and one of which ends."""
    prices = synthetic["prices"].iloc[-201:, :4].copy()
    prices.iloc[:30, 1] = prices.iloc[100, 1] = prices.iloc[-20:, 3] = float("nan")
    side = {name: synthetic[name] for name in ("market_caps", "market", "balance_sheet", "crises")}
    countries = synthetic["institutions"].drop(columns="currency")
    return {"prices": prices, "institutions": countries, **side}


@pytest.fixture(scope="session")
def analyse(frames):
    def run(**changes):
        side = {name: frame for name, frame in frames.items() if name != "prices"}
        return cc.analyse(frames["prices"], progress=False, **side, **EVERYTHING | changes)

    return run


@pytest.fixture(scope="session")
def tables(analyse):
    return analyse()
