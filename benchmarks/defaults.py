"""The evidence behind the default copula: walk-forward forecasts on two real panels. Prints the docs' tables.

    python benchmarks/defaults.py DATA

DATA holds the studies eu_banks and us_financials. Both run over all their years, with the default
system, margins, window and refits.
"""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

import covar_core as cc
from covar_core.analyses.backtest.league import compare_pairs
from covar_core.analyses.walk_forward.refits import SELECTED, walk_forward
from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare
from covar_core.models.pair import pairs_of

SIX = ["student", "bb7", "survival_gumbel", "clayton", "gumbel", "frank"]
#: Each rule gets one walk-forward estimation. Its candidates keep their own names, and its selection takes the key.
RULES = {
    "six families by AIC": (SIX, ["static", "patton"], "aic"),
    "six families by BIC": (SIX, ["static", "patton"], "bic"),
    "Student by AIC": (["student"], ["static", "patton"], "aic"),
    "": (["student", "gaussian"], ["static", "gas"], "aic"),
}
BETAS = (0.05, 0.10, 0.25)


def forecasts_of(folder: Path) -> pd.DataFrame:
    whole = ["data.start=1900-01-01", "data.end=2100-01-01", "system.average=simple"]
    study = load_study(folder, whole)
    pairs, parts = pairs_of(prepare(read_inputs(study), study)), []
    for rule, (families, dynamics, criterion) in RULES.items():
        copula = study.copula.model_copy(update={"families": families, "dynamics": dynamics, "criterion": criterion})
        outputs = study.outputs.model_copy(update={"alternatives": [] if rule else ["dcc_student"]})
        settings = study.model_copy(update={"copula": copula, "outputs": outputs})
        for pair in pairs.values():
            frame = walk_forward(dataclasses.replace(pair, states=None), settings)[0].tables["backtest_forecasts"]
            parts.append(frame.assign(model=frame["model"].replace(SELECTED, rule)))
    forecasts = pd.concat(parts).query("model != ''").drop_duplicates(["date", "institution", "model"])
    return forecasts.sort_values(["model", "institution", "date"], ignore_index=True)


def evidence(forecasts: pd.DataFrame) -> pd.DataFrame:
    tests = cc.backtest(forecasts, betas=BETAS).query("institution == '*'")
    rates = tests.query("target == 'covar' and test == 'kupiec'").set_index(["model", "beta"])
    cells = (100 * rates["hits"] / rates["n"]).map("{:.1f}".format) + rates["p_value"].map(" ({:.3f})".format)
    table = cells.unstack().rename(columns=lambda beta: f"hit % at {beta:g} (p)")
    for label, rows in (
        ("VaR", tests.query("target == 'var'")),
        ("CoVaR or CoES", tests.query("target != 'var'")),
    ):
        rejected = rows.groupby("model")["verdict"].agg(lambda v: f"{(v == 'reject').sum()}/{len(v)}")
        table[f"{label} tests rejected"] = rejected
    table["against DCC-t"] = compare_pairs(forecasts).query("against == 'dcc_student'").set_index("model")["verdict"]
    series = forecasts.groupby(["model", "institution"])
    ratio = np.log(forecasts["delta_covar"] / series["delta_covar"].shift()).abs()
    family = forecasts["family"].str.split("/").str[0]
    switched = family.notna() & (family != family.groupby([forecasts["model"], forecasts["institution"]]).shift())
    table["twofold jumps at a change of family"] = ((ratio > np.log(2)) & switched).groupby(forecasts["model"]).sum()
    table["all twofold jumps"] = (ratio > np.log(2)).groupby(forecasts["model"]).sum()
    return table.fillna("")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder for the forecasts")
    options = parser.parse_args()
    for name in ("eu_banks", "us_financials"):
        forecasts = forecasts_of(options.data / name)
        if options.keep:
            forecasts.to_parquet(options.keep / f"{name}.parquet")
        print(f"\n{name}\n\n{evidence(forecasts).to_markdown()}", flush=True)


if __name__ == "__main__":
    np.seterr(invalid="ignore")
    main()
