import re

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from covar_core.analyses.determinants.analysis import check_panel
from covar_core.config.loading import make_study
from covar_core.data.market import state_variables
from covar_core.errors import SettingsError

pytestmark = pytest.mark.filterwarnings("ignore:::pyfixest")


def variable(name, column=None, **more):
    return {"name": name, "column": column or name, **more}


MARKET = [variable("vix", "VIX"), variable("d_credit", "BAA", minus="GOV", transform="diff")]
MACRO = [variable("gdp"), variable("jobless")]


def rows(result, model, table="regressions", **keys):
    frame = result.tables[table]
    return frame[(frame[["model", *keys]] == [model, *keys.values()]).all(axis=1)]


def lost(result, model, horizon):
    losses = rows(result, model, "regression_losses", horizon=horizon, dependent="delta_covar")
    return dict(zip(losses["cause"], losses["n"], strict=True))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("model", "table", "term"), [("macro", "macro", "gdp"), ("institution", "balance_sheet", "loans")]
)
def test_a_planted_effect_is_found_at_its_lag_and_no_other(world, model, table, term, gaps):
    spread = world.frames[table][term].std()
    world.risk["delta_covar"] -= 0.01 / spread * world.earlier(table, term, 4)
    if gaps:
        frame, quarter = world.frames[table], world.risk["date"].dt.to_period("Q")
        everywhere = frame["date"].isin(pd.to_datetime(["2004-06-30", "2008-12-31"]))
        world.frames[table] = frame[(world.rng.random(len(frame)) > 0.15) & ~everywhere]
        world.risk = world.risk[~quarter.isin(pd.PeriodIndex(["2003Q1", "2006Q3", "2006Q4"], freq="Q"))]
    result = world.run(**{table: [variable(term)]}, horizons=[1, 2, 3, 4, 5, 8])
    found = rows(result, model, term=term).set_index("horizon")
    assert_allclose(found.loc[4, "coef"] * spread, -0.01, rtol=0.02)
    assert found.loc[4, "p_value"] < 1e-10
    # Five tests at 1% each.
    assert (found.drop(4)["p_value"] > 0.01).all()
    assert (found.drop(4)["coef"].abs() * spread < 0.002).all()


@pytest.mark.parametrize(
    ("rule", "frequency", "unit", "years"),
    [("B", "daily", "day", 3), ("W-FRI", "weekly", "week", 12), ("ME", "monthly", "month", 16)],
)
def test_a_market_effect_and_its_crisis_part_are_found_one_period_later(make_world, rule, frequency, unit, years):
    world = make_world(rule, frequency, years)
    vix, dates = world.frames["market"]["VIX"].resample(rule).last(), world.risk["date"]
    crisis = dates.between("2002-07-05", "2003-06-27").to_numpy()
    world.risk["delta_covar"] += (-0.01 + 0.004 * crisis) * vix.shift(1)[dates].to_numpy()
    world.risk["delta_coes"] += -0.01 * (vix.shift(2) + vix)[dates].to_numpy()
    result = world.run(market=MARKET, macro=MACRO, horizons=[1])
    found = rows(result, "market", dependent="delta_covar").set_index("term")
    terms = ["vix", "vix:crisis", "vix:crisis_total", "d_credit"]
    assert_allclose(found.loc[terms, "coef"], [-0.01, 0.004, -0.006, 0], atol=5e-4)
    assert set(found["horizon_unit"]) == {unit}
    assert rows(result, "market", dependent="delta_coes", term="vix")["p_value"].item() > 0.01
    assert result.tables["regressions"]["coef"].notna().all()
    assert set(result.tables["regressions"]["model"]) == {"market", "institution", "macro"}


@pytest.mark.parametrize("time_effects", [False, True])
def test_the_stored_design_reproduces_every_regression(world, time_effects):
    world.risk.loc[::17, "kendall_tau"] = np.nan
    result = world.run(market=MARKET, macro=MACRO, horizons=[1, 8], time_effects=time_effects)
    for (model, dependent, horizon), ours in result.tables["regressions"].groupby(["model", "dependent", "horizon"]):
        ours = ours.dropna(subset="design_column").set_index("design_column")
        data = rows(result, model, "regression_design", horizon=horizon).dropna(subset=dependent)
        assert set(data.filter(regex=f"^{model}_")) == set(ours.index)
        effects = "institution + period" if time_effects and model != "market" else "institution"
        formula = f"{dependent} ~ {' + '.join(ours.index)} | {effects}"
        # pyfixest removes two effects by iteration, and by default stops at about the tolerance below.
        exact = pf.MapDemeaner(fixef_tol=1e-12)
        theirs = pf.feols(formula, data, vcov={"CRV1": "institution + period"}, demeaner=exact)
        values, vectors = np.linalg.eigh(theirs._vcov)
        assert_allclose(ours["coef"], theirs.coef(), rtol=1e-6)
        assert_allclose(ours["std_error"], np.sqrt(vectors**2 @ np.maximum(values, 0)), rtol=1e-6)
        assert ours["note"].str.contains("repaired").all() == (values[0] < 0)
        assert list(ours["note"].str.contains("variance (?:was negative|is zero)")) == list(theirs.se().isna())
        assert set(ours["nobs"]) == {theirs._N}


def test_state_variables_are_known_before_each_period_and_the_next(world):
    panel, study = world.prepare(market=MARKET)
    weekly = world.frames["market"].resample("W-FRI").last()
    known = pd.concat([weekly["VIX"], (weekly["BAA"] - weekly["GOV"]).diff()], axis=1)
    assert_allclose(state_variables(panel, study), known.tail(len(panel.returns) + 1))
    assert state_variables(*world.prepare()) is None


def test_the_crisis_total_is_the_slope_within_the_crisis(world):
    result = world.run(market=MARKET[:1])
    data = rows(result, "market", "regression_design")
    data = data.assign(calm=data["market_vix"] - data["market_vix_x_crisis"])
    formula = "delta_covar ~ calm + market_crisis + market_vix_x_crisis | institution"
    theirs = pf.feols(formula, data, vcov={"CRV1": "institution + period"}).tidy().loc["market_vix_x_crisis"]
    ours = rows(result, "market", dependent="delta_covar", term="vix:crisis_total").iloc[0]
    assert "repaired" not in ours["note"]
    assert_allclose(list(ours[["coef", "std_error", "p_value"]]), theirs.iloc[[0, 1, 3]], rtol=1e-6)
    assert "crisis" not in set(world.run(market=MARKET, crisis_dummy=False).tables["regressions"]["term"])


@pytest.mark.parametrize("index", [None, "INDEX"])
def test_one_row_of_the_institution_design_by_hand(world, index):
    result = world.run(data={"market_index": index})
    row = rows(
        result,
        "institution",
        "regression_design",
        horizon=4,
        institution="B05",
        date=pd.Timestamp("2008-06-30"),
    )
    own = world.risk[world.risk["institution"] == "B05"].set_index("date")
    then = own.loc["2007-04":"2007-06"]
    market = np.log(world.frames["market"]["INDEX"]).resample("W-FRI").last().diff()[then.index]
    sheet = world.frames["balance_sheet"].set_index(["date", "institution"]).loc[("2007-06-30", "B05")]
    expected = {
        "delta_covar": own.loc["2008-04":"2008-06", "delta_covar"].mean(),
        "institution_value_at_risk": then["value_at_risk"].mean(),
        "institution_market_to_book": world.frames["market_caps"].loc["2007-06-29", "B05"] / sheet["book_equity"],
        "institution_size": np.log(sheet["book_equity"]),
        "institution_leverage": sheet["total_assets"] / sheet["book_equity"],
        "institution_beta": np.polyfit(market if index else then["system_ret"], then["ret"], 1)[0],
        "institution_volatility": then["ret"].std(),
    }
    assert_allclose(row[list(expected)].iloc[0], list(expected.values()), rtol=1e-10)


def test_the_publication_lag_moves_a_planted_effect_by_a_quarter(world):
    world.risk["delta_covar"] -= 0.01 * world.earlier("macro", "gdp", 2)
    found = rows(world.run(macro=MACRO, horizons=[1, 2], publication_lag=True), "macro", term="gdp")
    assert_allclose(found["coef"], [-0.01, 0], atol=0.002)
    assert found["note"].str.contains("60 days").all()


def test_lost_rows_are_counted_by_cause_and_add_up(world):
    sheets = world.frames["balance_sheet"]
    year = sheets["date"].dt.year == 2006
    sheets.loc[year & (sheets["institution"] == "B03"), "book_equity"] = [-5.0, 0, -1, 70]
    sheets = sheets[~(year & (sheets["institution"] == "B04"))]
    world.frames["balance_sheet"] = sheets[(sheets["institution"] != "B06") | (sheets["date"] == "2005-03-31")]
    world.frames["market_caps"].loc["2009-01":"2009-06", "B05"] = np.nan
    world.frames["institutions"].loc[[7, 8], "country"] = [None, "ES"]
    result = world.run(macro=MACRO, horizons=[1])
    assert lost(result, "institution", 1) == {
        "lag reaches before the first estimate": 12,
        "book equity at or below zero": 3,
        "no balance sheet": 4 + 46,
        "no market cap": 2,
        "the only row of its institution": 1,
    }
    assert lost(result, "macro", 1) == {
        "no country in data.institutions": 48,
        "no macro data for its country": 48,
    }
    quarters = world.risk.groupby(["institution", world.risk["date"].dt.to_period("Q")]).ngroups
    for model in ("institution", "macro"):
        assert rows(result, model)["nobs"].iloc[0] + sum(lost(result, model, 1).values()) == quarters


def test_point_in_time_explains_the_selected_forecasts(world):
    later = world.risk["date"] >= "2006"
    planted = world.risk["delta_covar"] - 0.01 * world.earlier("macro", "gdp", 1)
    forecasts = pd.concat(
        [
            world.risk.assign(model="selected", delta_covar=planted)[later],
            world.risk.assign(model="dcc_normal"),
        ]
    )
    result = world.run(forecasts, market=MARKET, macro=MACRO, horizons=[1], point_in_time=True)
    assert_allclose(rows(result, "macro", term="gdp")["coef"], -0.01, rtol=0.02)
    assert lost(result, "market", 1) == {"missing delta_covar (the dependent)": (~later).sum()}
    assert rows(result, "market", dependent="kendall_tau")["note"].str.contains("Not point in time").all()
    without = world.run(macro=MACRO, point_in_time=True)
    assert not without.tables
    assert "walk-forward" in without.findings[0].message


def test_the_constant_tau_of_static_copulas_is_a_note_and_not_a_warning(world):
    world.risk["kendall_tau"] = 0.4
    world.risk["system_sigma"] = 0.02  # No model makes this constant, so it stays a warning.
    findings = [finding for finding in world.run(market=MARKET).findings if finding.rule == "regression_not_run"]
    assert {finding.message.split(" at horizon")[0]: finding.severity for finding in findings} == {
        "the market regression of kendall_tau": "info",
        "the market regression of system_sigma": "warning",
    }


def test_a_regression_that_cannot_be_run_leaves_the_others(world, show):
    world.risk["kendall_tau"] = 0.4
    world.frames["institutions"]["country"] = "DE"
    result = world.run(market=[*MARKET, variable("twin", "VIX")], macro=MACRO, time_effects=True, horizons=[1, 40])
    assert rows(result, "macro")["note"].str.startswith("Not run: the institution and time effects absorb").all()
    assert rows(result, "market", dependent="kendall_tau")["coef"].isna().all()
    assert rows(result, "institution", horizon=1)["coef"].notna().all()
    assert {"regression_not_run", "regressor_dropped"} <= {finding.rule for finding in result.findings}
    text = show("regressions", result.tables)
    for words in (
        "Dropped: collinear with vix.",
        "static copula, for 12 of 12",
        "Few clusters (12 institutions",
    ):
        assert words in text


def test_no_rows_at_all(world, show):
    world.frames |= {"institutions": None, "balance_sheet": None}
    result = world.run(macro=MACRO)
    assert result.tables["regression_design"].empty
    assert "no row is left (no country in data.institutions" in show("regressions", result.tables)


def test_nothing_to_regress(world, show):
    world.frames["market_caps"] = None
    result = world.run()
    assert not result.tables
    assert "needs market caps" in result.findings[0].message
    assert not show("regressions", result.tables)


def test_persistence_and_odd_units_are_noted(world):
    world.frames["market_caps"] *= 1e6
    result = world.run(market=[*MARKET, variable("index", "INDEX")])
    notes = rows(result, "market", dependent="delta_covar").set_index("term")["note"]
    assert list(notes[["index", "vix"]].str.contains("Autocorrelation")) == [True, False]
    assert "market_to_book_units" in {finding.rule for finding in result.findings}


def test_any_name_is_safe(world, show):
    names = ["date", "Date", "[bold]Δ", "1/0", "x" * 59 + "a", "x" * 59 + "b", "date x crisis", "note"]
    for place in range(len(names)):
        world.frames["market"][f"c{place}"] = world.rng.normal(size=len(world.frames["market"]))
    result = world.run(market=[variable(name, f"c{place}") for place, name in enumerate(names)])
    found = rows(result, "market", dependent="delta_covar").set_index("term")
    assert found.loc[names, "coef"].notna().all()
    assert found["design_column"].nunique() == 2 * len(names) + 1
    assert all(re.fullmatch(r"[a-z][a-z0-9_]{0,31}", name) for name in result.tables["regression_design"])
    assert "[bold]Δ × crisis" in show("regressions", result.tables)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"market": [variable("vix", "VIXX")]}, "Did you mean 'VIX'"),
        ({"market": [variable("s", "BAA - GOV")]}, "unknown column 'BAA - GOV'"),
        ({"market": [variable("s", "BAA", minus="GOVT")]}, "Did you mean 'GOV'"),
        ({"market": [variable("s", "BAA", minus="BAA")]}, "minus itself"),
        ({"market": [variable("crisis", "VIX")]}, "of its own"),
        ({"market": [variable("a:crisis", "VIX")]}, "colon"),
        ({"macro": [variable("gdp"), variable("gdp", "jobless")]}, "two variables"),
        ({"macro": [variable("country")]}, "unknown column"),
        ({"balance_sheet": [variable("size", "loans")]}, "of its own"),
        ({"balance_sheet": [variable("assets", "Total Assets")]}, "Did you mean 'total_assets'"),
        ({"horizons": [1, 1]}, "repeats"),
        ({"data": {"market_index": "INDX"}}, "Did you mean 'INDEX'"),
        ({"point_in_time": True, "settings": {"backtest": {"enabled": False}}}, "backtest.enabled"),
    ],
)
def test_bad_settings_are_refused_before_fitting(world, settings, message):
    with pytest.raises(SettingsError, match=message):
        check_panel(*world.prepare(**settings))


def test_columns_are_found_in_another_letter_case(world):
    settings = {"market": MARKET, "macro": [variable("jobless", "jobless_rate")], "data": {"market_index": "INDEX"}}
    macro = world.frames["macro"].rename(columns={"jobless": "jobless_rate"})
    world.frames["macro"] = pd.concat([macro, macro[100:101].assign(jobless_rate=99.0)])
    clean = world.run(**settings).tables
    world.frames["macro"] = world.frames["macro"].rename(columns={"jobless_rate": "Jobless Rate"})
    world.frames["market"] = world.frames["market"].rename(columns=str.lower)
    for name, table in world.run(**settings).tables.items():
        pd.testing.assert_frame_equal(table, clean[name])
    assert (world.prepare(**settings)[0].findings["rule"] == "name_spelling").sum() == 5


@pytest.mark.parametrize("horizons", [[0], [-1], [41], [], [True]])
def test_a_horizon_is_a_real_lag(horizons):
    with pytest.raises(SettingsError, match="horizons"):
        make_study({"determinants": {"horizons": horizons}})


def test_show_prints_as_a_journal_does(world, show):
    world.risk["delta_covar"] -= 0.01 * world.earlier("macro", "gdp", 4)
    result = world.run(macro=MACRO)
    text, row = (
        show("regressions", result.tables),
        rows(result, "macro", term="gdp", horizon=4).iloc[0],
    )
    assert "Lag of 1 quarter Lag of 4 quarters Lag of 8 quarters" in text
    assert re.search(r"-0\.0(09\d\d|10\d) .*\)\*\*\* ", text)
    assert f"Observations {row['nobs']:,}" in text
    assert f"{row['adj_r2_within']:.3f}" in text
    assert "a negative coefficient means" in text


def test_the_standard_deviation_is_within_institutions_and_the_interval_agrees_with_both_tests(world):
    result = world.run(market=MARKET, macro=MACRO, horizons=[1])
    found, design = rows(result, "macro").set_index("term"), rows(result, "macro", "regression_design")
    for term in ("gdp", "jobless"):
        left = pf.feols(f"macro_{term} ~ 1 | institution", design).resid()
        expected = np.sqrt(left @ left / (len(design) - design["institution"].nunique()))
        assert found.loc[term, "term_std_dev"] == pytest.approx(expected)
    every = result.tables["regressions"].dropna(subset="coef_lower")
    clusters, periods = every[["n_institutions", "n_periods"]].min(axis=1), every["n_periods"]
    margins = (
        stats.t.ppf(0.975, clusters - 1) * every["std_error"],
        stats.t.ppf(0.975, periods - 1) * every["std_error_dk"],
    )
    assert_allclose(every["coef_upper"] - every["coef"], np.maximum(*margins))
    both = every[["p_value", "p_value_dk"]].max(axis=1) < 0.05
    assert both.tolist() == (every["coef_lower"] * every["coef_upper"] > 0).tolist()
    market = rows(result, "market", dependent="delta_covar").set_index("term")["term_std_dev"]
    assert market["vix:crisis_total"] == market["vix"] != market["vix:crisis"]
