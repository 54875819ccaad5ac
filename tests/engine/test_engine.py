"""What the engine promises of every analysis."""

import dataclasses
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import covar_core as cc
from covar_core.analyses.catalogue import all_analyses
from covar_core.analyses.moves.tables import TABLES as MOVES
from covar_core.analyses.risk.analysis import ANALYSIS as RISK
from covar_core.config.loading import make_study, merge_settings
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare
from covar_core.engine.analysis import PHASES, Analysis
from covar_core.engine.executor import LocalExecutor
from covar_core.engine.pipeline import Pipeline, in_order
from covar_core.engine.results import Results
from covar_core.engine.settings import UndeclaredError
from covar_core.margins import fit, selection
from covar_core.margins.history import ReturnHistory
from covar_core.models.stored import StoredModels
from covar_core.store.cache import Cache


def compute(frames, settings, analyses=None, **options):
    study = make_study(settings)
    panel = prepare(inputs_from_frames(**frames), study)
    pipeline = Pipeline(analyses or all_analyses(), panel, study, options.pop("executor", LocalExecutor()), **options)
    for phase in PHASES:
        pipeline.run(phase)
    return pipeline.finish()


def toy(run, **record):
    return Analysis(**{"name": "toy", "run": run, "tables": MOVES} | record)


def fail(error):
    raise error


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (lambda ctx: ctx.study.margin, "'margin' was read"),
        (lambda ctx: ctx.table("forecast"), "reads the table forecast"),
        (lambda ctx: ctx.result(RISK), "uses the results of risk"),
        (lambda ctx: Results({"network": pd.DataFrame()}), "gave the table network"),
    ],
)
def test_what_a_record_does_not_name_cannot_be_used(frames, run, words):
    with pytest.raises(UndeclaredError, match=words):
        compute(frames, {}, [toy(run, reads=("risk",))])


def test_an_analysis_runs_after_its_needs_which_cannot_be_in_a_later_phase():
    first = toy(None, name="z")
    second = toy(None, name="a", needs=(first,))
    assert in_order([second, first]) == [first, second]
    with pytest.raises(UndeclaredError, match="later phase"):
        in_order([first, dataclasses.replace(second, phase="fit")])


def test_a_failed_fit_is_a_finding_unless_the_analysis_is_essential_and_a_bug_never_is(frames):
    flat = toy(lambda ctx: fail(cc.FitError("flat")))
    found = compute(frames, {}, [flat])["findings"].query("rule == 'stage_failed'")
    assert found[["table", "message"]].to_numpy().tolist() == [["moves", "flat. The other results are still valid."]]
    with pytest.raises(cc.FitError):
        compute(frames, {}, [dataclasses.replace(flat, essential=True)])
    with pytest.raises(ValueError, match="broadcast"):
        compute(frames, {}, [toy(lambda ctx: ctx.map("bug", np.add, {"A": ([1, 2], [1, 2, 3])}))])


@pytest.mark.parametrize("system", [{}, {"leave_out": False}])
def test_no_margin_is_fitted_twice(analyse, monkeypatch, system):
    seen, real = Counter(), fit.fit_orders

    def counting(returns, orders, distribution, *rest):
        if distribution != "normal":  # DCC's own margins.
            ret = ReturnHistory.of(returns).ret
            seen[ret[~np.isnan(ret)].tobytes(), orders] += 1
        return real(returns, orders, distribution, *rest)

    for module in (fit, selection):
        monkeypatch.setattr(module, "fit_orders", counting)
    off = {"enabled": False}  # These two walk forward, and their last window may be the whole sample.
    tables = analyse(backtest=off, joint=off, system=system, compute={"workers": 1})
    returns = tables["returns"].groupby("institution")
    wholes = {rows[name].dropna().to_numpy().tobytes() for _, rows in returns for name in ("ret", "system_ret")}
    assert [count for (sample, _), count in seen.items() if sample in wholes] == [1] * len(wholes)


def test_a_stored_run_gives_back_the_models_that_were_fitted(frames):
    settings = {"margin": {"ar": 2, "ma": 1, "p": 2}, "copula": {"families": "student", "dynamics": "patton"}}
    kept = []
    tables = compute(
        frames, settings, [RISK, toy(lambda ctx: kept.append(ctx.result(RISK)) or Results(), needs=(RISK,))]
    )
    stored = StoredModels(tables, {"settings": make_study(settings).model_dump(mode="json")})
    assert len(kept[0].pairs) == 4
    for name, fitted in kept[0].pairs.items():
        back = stored.model(name)
        for field in ("dates", "ret", "system_ret", "offset", "active"):
            assert_array_equal(getattr(back.pair, field), getattr(fitted.pair, field))
        for one, other in ((back.own, fitted.own), (back.system, fitted.system)):
            assert (one.model, one.params, one.aic) == (other.model, other.params, other.aic)
            assert_array_equal(list(one.std_errors.values()), list(other.std_errors.values()))
            assert_allclose(one.extend([0.1, np.nan]), other.extend([0.1, np.nan]), rtol=1e-9, atol=1e-14)
        assert back.copula.params == fitted.copula.params
        measured = np.append(fitted.pair.complete, fitted.pair.active)
        assert_array_equal(back.copula.values[0][measured], fitted.copula.values[0][measured])


@pytest.fixture(scope="module")
def warm(frames, everything, tmp_path_factory):
    cache = Cache(tmp_path_factory.mktemp("store"))
    compute(frames, everything, cache=cache)
    return cache


def test_an_unchanged_study_runs_no_job_again(frames, everything, warm):
    class Watched(LocalExecutor):
        def run(self, stage, function, jobs, cached):
            assert not jobs, stage
            return ()

    compute(frames, everything, cache=warm, executor=Watched())


@pytest.mark.parametrize(
    "change",
    [
        {"risk": {"alpha": 0.1, "condition": "le"}},
        {"backtest": {"refit_every": 30}, "uncertainty": {"seed": 1}, "groups": {"families": "gaussian"}},
        {"outputs": {"alternatives": ["quantile_regression"]}, "determinants": {"market": []}},
        pytest.param({"margin": {"distribution": "student"}}, marks=pytest.mark.slow),
        pytest.param({"copula": {"families": "clayton", "forcing": "product"}}, marks=pytest.mark.slow),
        pytest.param({"system": {"leave_out": False}}, marks=pytest.mark.slow),
    ],
)
def test_a_changed_setting_on_a_warm_cache_equals_a_cold_run(frames, everything, warm, tables, change):
    settings = merge_settings(everything, change)
    cached, cold = compute(frames, settings, cache=warm), compute(frames, settings)
    assert list(cached) == list(cold)
    assert not cold["backtest_forecasts"].equals(tables["backtest_forecasts"])
    for name in cold:
        pd.testing.assert_frame_equal(cached[name], cold[name], check_exact=True, obj=name)


def test_editing_a_stylesheet_or_a_section_keeps_the_cache_and_editing_a_model_does_not(tmp_path):
    core = Path(
        shutil.copytree(Path(cc.__file__).parent, tmp_path / "covar_core", ignore=shutil.ignore_patterns("*.pyc"))
    )

    def hashes_after(*files):
        for file in files:
            (core / file).write_bytes((core / file).read_bytes() + b"\n")
        script = "from covar_core.provenance import *; print(content_key(1), code_hash())"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()

    key, run = hashes_after()
    styled = hashes_after("present/templates/report.css", "analyses/risk/section.py", "report/summary.py")
    assert (styled[0] == key, styled[1] == run) == (True, False)
    assert hashes_after("config/section.py")[0] != key


def test_analyse_names_what_it_cannot_take_or_ignores(frames, tmp_path):
    frames["prices"].to_csv(tmp_path / "prices.csv")
    with pytest.raises(cc.CovarError, match="market_caps= cannot be combined with a study file"):
        cc.analyse(tmp_path / "prices.csv", market_caps=frames["market_caps"])
    with pytest.raises(cc.CovarError, match=r"Did you mean 'risk\.alpha'"):
        cc.analyse(tmp_path / "prices.csv", risk={"alpah": 0.1})
    with pytest.raises(cc.CovarError, match="Did you mean 'dcc_student'"):
        cc.analyse(frames["prices"], outputs={"alternatives": "dcc_studnet"})
    with pytest.warns(cc.DataWarning, match=r"analyse ignores compute\.runner"):
        cc.analyse(tmp_path / "prices.csv", progress=False, compute={"runner": "dask"}, uncertainty={"draws": 0})


def test_the_figures_take_its_result(tables):
    assert "α 5%" in cc.figures.risk_history(tables).get_supxlabel()
    assert len(cc.figures.network(tables).axes[0].texts) == 9
