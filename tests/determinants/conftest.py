import numpy as np
import pandas as pd
import pytest

from covar_core.analyses.determinants.analysis import run_determinants
from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare

MEASURES = ["delta_covar", "delta_coes", "kendall_tau", "system_sigma", "value_at_risk"]


class World:
    """Twelve institutions in four countries, every input table, and risk measures that are pure noise."""

    def __init__(self, rule="W-FRI", frequency="weekly", years=12):
        rng = self.rng = np.random.default_rng(7)
        self.frequency = frequency
        dates = pd.date_range("2001-01-01", f"{2000 + years}-12-31", freq=rule, name="date")
        names, countries = [f"B{i:02}" for i in range(12)], ["DE", "FR", "GB", "IT"]
        moves = rng.normal(0, 0.01, (len(dates), 1)) + rng.normal(0, 0.01, (len(dates), 12))
        prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, names)
        prices.iloc[: len(dates) // 4, 0] = np.nan
        prices.iloc[-len(dates) // 5 :, 1] = np.nan
        quarters = pd.date_range("1997-01-01", f"{2000 + years}-12-31", freq="QE")
        sheets = pd.MultiIndex.from_product([quarters, names], names=["date", "institution"]).to_frame(index=False)
        sheets["total_assets"] = rng.uniform(900, 1300, len(sheets))
        sheets["book_equity"] = rng.uniform(60, 120, len(sheets))
        sheets["loans"] = rng.normal(500, 20, len(sheets))
        macro = pd.MultiIndex.from_product([quarters, countries], names=["date", "country"]).to_frame(index=False)
        macro["gdp"], macro["jobless"] = rng.normal(size=(2, len(macro)))
        days = pd.bdate_range("2000-01-03", dates[-1], name="date")
        market = pd.DataFrame(rng.normal(10, 1, (len(days), 3)), days, ["VIX", "BAA", "GOV"])
        market["INDEX"] = 100 * np.exp(rng.normal(0, 0.01, len(days)).cumsum())
        self.frames = {
            "prices": prices,
            "market_caps": prices.copy(),
            "balance_sheet": sheets,
            "macro": macro,
            "market": market,
            "institutions": pd.DataFrame({"institution": names, "country": countries * 3}),
            "crises": pd.DataFrame({"name": ["crash"], "start": ["2002-07-05"], "end": ["2003-06-27"]}),
        }
        self.risk = self.prepare()[0].tables()["returns"].dropna().reset_index(drop=True)
        self.risk[MEASURES] = rng.normal(-0.05, 0.002, (len(self.risk), len(MEASURES)))

    def prepare(self, data=(), settings=(), **determinants):
        data = {"frequency": self.frequency, **dict(data)}
        study = make_study({"data": data, "determinants": determinants, **dict(settings)})
        return prepare(inputs_from_frames(**self.frames), study), study

    def run(self, forecasts=None, **settings):
        return run_determinants(*self.prepare(**settings), self.risk, forecasts)

    def earlier(self, table, column, quarters):
        """For each row of `risk`, the value that many calendar quarters before, by a plain look-up."""
        frame, owners = self.frames[table], self.risk["institution"]
        key = "country" if table == "macro" else "institution"
        if table == "macro":
            owners = owners.map(self.frames["institutions"].set_index("institution")["country"])
        values = frame.set_index([frame["date"].dt.to_period("Q"), key])[column]
        wanted = pd.MultiIndex.from_arrays([self.risk["date"].dt.to_period("Q") - quarters, owners])
        return values.reindex(wanted).to_numpy()


@pytest.fixture
def world():
    return World()


@pytest.fixture
def make_world():
    return World
