"""The printed figures alone, with SciPy, must give the stored number."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from copula_covar.cli.main import main

STUDENT = {"margin": {"distribution": "student"}, "risk": {"alpha": 0.1, "beta": 0.03}}


def read(text):
    """By the start of each part's title: its figures, and its table under `table`."""
    parts = {}
    for part in re.split(r"\n\n(?=The |Since |How )", text)[1:]:
        figures = {name: float(value) for name, value in re.findall(r"^ +(\w+) = ([-+.\de]+)$", part, re.MULTILINE)}
        lines = part.splitlines()
        if rules := [place for place, line in enumerate(lines) if "───" in line]:
            end = [*lines, ""].index("", rules[0])
            starts = [line.split() for line in lines[rules[0] + 1 : end]]
            head = lines[rules[0] - 1].split()
            rows = [row if len(row) == len(head) else [*row[:2], "nan", *row[2:]] for row in starts]
            table = pd.DataFrame(rows, columns=head)
            figures["table"] = table.drop(columns=["member", "date"], errors="ignore").astype(float)
        parts[re.match(r"[A-Za-z' ]+", part)[0].strip()] = figures
    return parts


def explained(capsys, *arguments):
    assert main(["explain", *arguments]) == 0
    text = capsys.readouterr().out
    assert "Warning" not in text
    return read(text), text


def student_level(rho, nu, alpha, beta):
    def joint(u):
        def given(y):
            spread = np.sqrt((nu + y * y) * (1 - rho * rho) / (nu + 1))
            return stats.t.cdf((x - rho * y) / spread, nu + 1) * stats.t.pdf(y, nu)

        x = stats.t.ppf(u, nu)
        return integrate.quad(given, -np.inf, stats.t.ppf(alpha, nu), epsabs=1e-12)[0]

    return optimize.brentq(lambda u: joint(u) / alpha - beta, 1e-4, 0.2, xtol=1e-11)


@pytest.mark.parametrize("date", [None, "2013-06-05"])
def test_the_number_by_hand_from_prices_up(weekly, publish, capsys, date):
    caps, copula = weekly * [5, 4, 3, 2, 1], {"families": ["student"], "dynamics": ["patton"]}
    out, tables = publish(weekly, caps, system={"kind": "cap"}, copula=copula, **STUDENT)
    parts, text = explained(capsys, "C", "--out", out, *(["--date", date] if date else []))

    members = parts["The last period"]["table"]
    system_ret = np.log((members["weight"] * members["price"] / members["previous_price"]).sum())
    m = parts["The system's margin"]
    shock, sigma = system_ret - m["table"]["mu"].item(), m["table"]["sigma"].item()
    sigma = np.sqrt(m["omega"] + (m["alpha1"] + m["gamma1"] * (shock < 0)) * shock**2 + m["beta1"] * sigma**2)
    mu = m["mean"] + m["ar1"] * (system_ret - m["mean"])
    c, levels = parts["The copula"], parts["The level"]
    forcing = (stats.t.ppf(c["table"]["u"], c["nu"]) * stats.t.ppf(c["table"]["v"], c["nu"])).mean()
    rho = np.tanh((c["omega"] + c["b"] * c["feedback"] + c["a"] * forcing) / 2)
    z, z_base = (
        stats.t.ppf(student_level(rho, c["nu"], alpha, levels["beta"]), m["nu"]) * np.sqrt(1 - 2 / m["nu"])
        for alpha in (levels["alpha"], 0.5)
    )

    stored = tables["risk"].set_index("date", drop=False).loc["2013-06-07"] if date else tables["forecast"]
    stored = stored.query("institution == 'C'").iloc[0]
    assert [mu + sigma * z, sigma * (z - z_base)] == pytest.approx([stored["covar"], stored["delta_covar"]], rel=1e-5)
    assert levels["delta_covar"] == pytest.approx(stored["delta_covar"], rel=1e-9)
    common = parts["The comparable"]
    z, z_base = (
        stats.t.ppf(levels[name], common["nu"]) * np.sqrt(1 - 2 / common["nu"]) for name in ("level", "level_base")
    )
    assert common["common_sigma"] * (z - z_base) == pytest.approx(stored["delta_covar_comparable"], rel=1e-5)
    before = weekly.loc[: stored["date"] - pd.Timedelta(days=1)].drop(columns="C")
    mover = (before.diff().iloc[-1] * [5, 4, 2, 1]).abs().idxmax()
    assert f"largest movers, by contribution: {mover} (" in text


LINKS = {
    "": {"gumbel": lambda f: 1 + np.exp(f), "clayton": np.exp, "frank": lambda f: f},
    "_upper": {"bb7": lambda f: 1 / np.log2(2 - 1 / (1 + np.exp(-f)))},
    "_lower": {"bb7": lambda f: 1 / np.log2(1 + np.exp(-f))},
}


@pytest.mark.parametrize(("family", "dynamics"), [("gumbel", "gas"), ("bb7", "patton"), ("clayton", "patton_level")])
def test_the_last_steps_hold_after_a_hole(weekly, publish, capsys, family, dynamics):
    prices = weekly.copy()
    prices.iloc[-2, 2] = np.nan
    out, _ = publish(prices, margin={"ar": 2, "ma": 1, "p": 2}, copula={"families": [family], "dynamics": [dynamics]})
    parts, _ = explained(capsys, "C", "--out", out)
    m = parts["The institution's margin"]
    one, two = (row for _, row in m["table"].iterrows())
    assert np.isnan(two["ret"])
    mu = m["mean"] + m["ar1"] * (one.ret - m["mean"]) + m["ar2"] * (two.mu - m["mean"]) + m["ma1"] * one.e
    news = m["alpha1"] * one.e2 + m["alpha2"] * two.e2 + m["gamma1"] * one.e2_negative
    assert [mu, m["omega"] + news + m["beta1"] * one.sigma**2] == pytest.approx([m["mu"], m["sigma"] ** 2], rel=1e-6)
    c = parts["The copula"]
    for suffix, links in LINKS.items():
        if family in links:
            omega, b, a, feedback, forcing = (c[name + suffix] for name in ("omega", "b", "a", "feedback", "forcing"))
            value = c["delta" if suffix == "_lower" else "theta"]
            assert links[family](omega + b * feedback + a * forcing) == pytest.approx(value, rel=1e-6)
            assert dynamics == "gas" or forcing == pytest.approx((c["table"]["u"] - c["table"]["v"]).abs().mean())


@pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")
def test_what_cannot_be_explained_says_why(weekly, publish, capsys):
    prices = weekly.rename(columns={"A": "[red]<b>A"})
    prices.iloc[-20:, 1] = prices.iloc[100, 2] = prices.iloc[:-30, 4] = np.nan
    out, _ = publish(prices, quality={"min_coverage": 0.5})
    for arguments, message in [
        (["cc"], "The nearest is 'C'"),
        (["B"], "Try --date 2014-08-08"),
        (["E"], "a fit needs 104"),
        (["C", "--date", "2011-12-02"], "a return is missing"),
        (["C", "--date", "1999-01-01"], "outside the sample"),
        (["C", "--date", "9999-12-31"], "outside the sample"),
    ]:
        assert main(["explain", *arguments, "--out", out]) == 2
        assert message in capsys.readouterr().err
    for date in ("2010-01-08", "2010-01-15", "2014-08-08"):
        assert date in explained(capsys, "B", "--out", out, "--date", date)[1]
    assert "[red]<b>A " in explained(capsys, "C", "--out", out)[1]


@pytest.mark.slow
def test_it_needs_no_prefect(weekly, publish):
    out, _ = publish(weekly, system={"kind": "column", "column": "A"}, uncertainty={"draws": 19})
    script = "import sys; from copula_covar.cli.main import main; sys.exit(main() or 'prefect' in sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, "explain", "B", "--out", out],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0
    assert "the series A" in done.stdout
    assert "90% interval" in done.stdout
