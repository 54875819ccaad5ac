"""A bad value in any table stops a run, whether Great Expectations or pandas does the checking."""

import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from copula_covar.expectations import declared
from copula_covar.expectations.gate import Gate
from covar_core.constraints import OutputError, check_plainly, constraints
from covar_core.errors import CovarError
from covar_core.store.tables import SCHEMAS


@pytest.fixture(scope="module")
def of_daily_prices(frames):
    """The tables that need daily prices. Only their form matters here, so the weekly ones are dated as days."""
    prices = frames["prices"].iloc[:, [0, 2]]
    days = pd.concat([prices, prices[::-1]] * 2).set_axis(pd.bdate_range("2015-01-05", periods=4 * len(prices)))
    quick = {"copula": {"families": "gaussian"}, "uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    found = cc.analyse(days, preset="monitor", progress=False, backtest={"enabled": False}, **quick)
    return {name: found[name] for name in ("days", "realised", "price_moves")}


@pytest.fixture(scope="module")
def every(tables, of_daily_prices):
    """An example of every table that is declared."""
    gate = Gate()
    gate.outputs([(SCHEMAS["moves"], tables["moves"])])
    suspects = tables["forecast"][[column.name for column in SCHEMAS["forecast_without_suspects"].columns]]
    others = {"validation": gate.validation, "forecast_without_suspects": suspects}
    return {name: SCHEMAS[name].cast(frame) for name, frame in (tables | of_daily_prices | others).items()}


def spoiled(table, frame):
    """The frame with rows added, each of which breaks one constraint, and those constraints."""
    demands, rows = [demand for demand in constraints(table, frame) if demand.kind != "rows"], []
    for demand in demands:
        row = frame.dropna(subset=demand.columns).head(1)
        low, high = demand.bounds
        if demand.kind == "range":
            is_whole = table.column(demand.columns[0]).kind == "int"
            change = low - 1 if is_whole or high == np.inf else np.inf if high > 1e9 else high + 0.01
        elif demand.kind == "order":
            change = row[demand.columns[1]] + 1
        else:
            change = {"not_null": None, "set": "nonsense", "unique": row[demand.columns[0]]}[demand.kind]
        rows.append(row.assign(**{demand.columns[0]: change}))
    return table.cast(pd.concat([frame.head(50), *rows])), demands


@pytest.mark.parametrize("name", sorted(SCHEMAS))
def test_every_constraint_of_every_table_is_enforced(every, name):
    table = SCHEMAS[name]
    frame, demands = spoiled(table, every[name].dropna(axis="columns", how="all").pipe(table.cast))
    demands = [demand for demand in demands if every[name][list(demand.columns)].notna().all(axis=1).any()]
    assert demands
    for gate in (Gate().outputs, check_plainly):
        with pytest.raises(OutputError) as caught:
            gate([(table, frame)])
        assert not isinstance(caught.value, CovarError)
        assert [demand.demand for demand in demands if f"that {demand.demand}." not in str(caught.value)] == []


@pytest.mark.parametrize(
    ("name", "column", "value", "words"),
    [
        ("comparison", "srisk", np.inf, "srisk is finite. 1 row.*institution SIM"),
        ("regressions", "std_error", -0.1, "std_error is finite and at least 0"),
        ("margin_fits", "se_omega", -1.0, "se_omega is finite and at least 0"),
        ("risk", "mes", np.nan, "mes is never empty"),
        ("risk", "sigma", 0.0, "sigma is finite and positive"),
        ("forecast", "coes", 0.5, "coes is at most covar"),
        ("backtest_tests", "p_value", 1.01, "p_value is from 0 to 1"),
        ("uncertainty", "rank_lower", 99, "rank_lower is at most rank_upper"),
    ],
)
def test_values_that_no_supervisor_should_see(tables, name, column, value, words):
    frame = tables[name].head(20).copy()
    frame.loc[1, column] = value
    with pytest.raises(OutputError, match=words):
        Gate().outputs([(SCHEMAS[name], frame)])


def test_a_run_needs_rows_of_risk_but_may_have_no_forecast(tables):
    Gate().outputs([(SCHEMAS["forecast"], tables["forecast"][:0])])
    for gate in (Gate().outputs, check_plainly):
        with pytest.raises(OutputError, match="risk: the table is empty"):
            gate([(SCHEMAS["risk"], tables["risk"][:0])])


def test_a_repeated_key_is_found_across_batches(tables, monkeypatch):
    monkeypatch.setattr(declared, "_ROWS_A_BATCH", 200)
    prices = tables["prices"]
    Gate().outputs([(SCHEMAS["prices"], prices)])
    with pytest.raises(OutputError, match=r"unique. 1 row"):
        Gate().outputs([(SCHEMAS["prices"], pd.concat([prices, prices.head(1)], ignore_index=True))])


def test_estimate_returns_no_such_value_either(frames, monkeypatch):
    monkeypatch.setattr("covar_core.analyses.comparison.analysis.srisk", lambda **_: np.inf)
    with pytest.raises(OutputError, match="srisk is finite"):
        cc.estimate(frames["prices"], uncertainty={"draws": 0}, outputs={"alternatives": []})
