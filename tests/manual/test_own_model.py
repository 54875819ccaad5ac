"""docs/how-to/own-model.md, followed from the notebook to the installed package."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import covar_core as cc

PAGE = "how-to/own-model.md"
pytestmark = pytest.mark.usefixtures("no_plugins")


def first_forecast(returns):
    """VaR and CoVaR for period 260, from explicit EWMA weights. The columns are the institution and its system."""
    sigma = np.sqrt([np.average(returns[:t] ** 2, axis=0, weights=0.94 ** np.arange(t)[::-1]) for t in range(13, 261)])
    own, system = (returns[13:260] / sigma[:-1]).T
    threshold = np.quantile(own, 0.05)
    return sigma[-1] * [threshold, np.quantile(system[own <= threshold], 0.05)]


@pytest.mark.slow
def test_the_model_is_backtested_in_a_notebook_and_in_a_refresh(blocks, shell, tmp_path, monkeypatch):
    simulate, install_and_refresh = blocks("sh", PAGE)
    shell(simulate, tmp_path)
    monkeypatch.chdir(tmp_path)
    cells, names = blocks("python", PAGE), {"__name__": "__main__"}
    for cell in cells:
        exec(cell, names)

    forecasts = names["tables"]["backtest_forecasts"].query("model == 'fhs'").reset_index(drop=True)
    returns = names["tables"]["returns"].query("institution == 'SIM01'")[["ret", "system_ret"]].to_numpy()
    own = forecasts.query("institution == 'SIM01'")
    assert len(own) == 70
    assert_allclose(own[["value_at_risk", "covar"]].iloc[0], first_forecast(returns), rtol=1e-10)
    assert {"fhs", "dcc_student", "selected"} <= set(names["ranking"].dropna(subset="score_rank")["model"])
    [violations] = names["tests"].query("target == 'var' and test == 'kupiec'")["hits"]
    assert violations == (forecasts["ret"] <= forecasts["value_at_risk"]).sum() > 0

    (package := tmp_path / "my-models").mkdir()
    (package / "my_models.py").write_text(cells[0])
    (package / "pyproject.toml").write_text(*blocks("ini", PAGE))
    with (tmp_path / "banks/study.toml").open("a") as study:
        study.write(*blocks("toml", PAGE))
    # pip builds offline, and installs outside the tests' own environment. It reads "0" as "no isolation".
    target = str(tmp_path / "installed")
    env = {"PIP_TARGET": target, "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    env["PYTHONPATH"] = os.pathsep.join(filter(None, [target, os.environ.get("PYTHONPATH")]))
    printed = shell(install_and_refresh, tmp_path, env)
    assert any(line.split()[:1] == ["fhs"] for line in printed.splitlines())
    stored = cc.open_run("out").table("backtest_forecasts").query("model == 'fhs'").reset_index(drop=True)
    assert_frame_equal(stored, forecasts, check_exact=True)


@pytest.mark.parametrize(
    ("correct", "mistake", "message"),
    [
        (".shift(1)", "", "forecaster fhs: .* changes with"),
        ('sigma["own"] * threshold', '-sigma["own"] * threshold', "value_at_risk of 'fhs' is positive"),
        ('sigma["own"] * threshold', '100 * sigma["own"] * threshold', "value_at_risk of 'fhs' .* percent"),
    ],
)
def test_the_mistakes_that_the_page_names_stop_the_run(blocks, synthetic, correct, mistake, message):
    exec(blocks("python", PAGE)[0].replace(correct, mistake), names := {"__name__": "__main__"})
    cc.register(names["FHS"])
    with pytest.raises(cc.CovarError, match=message):
        cc.analyse(
            synthetic["prices"].iloc[:, :2],
            outputs={"alternatives": ["fhs"]},
            copula={"families": "gaussian", "dynamics": "static"},
            uncertainty={"draws": 0},
            progress=False,
        )
