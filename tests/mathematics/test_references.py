"""Every row of the reference files, at 1e-9, or 1e-7 where NTS is involved."""

import csv
import json
from collections import defaultdict
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from covar_core.copulas import conditional
from covar_core.measures.point import tail_mean
from covar_core.numerics.quadrature import PANEL

FOLDER = Path(__file__).parents[1] / "references"


def grouped(name, by="family"):
    groups = defaultdict(list)
    for file in FOLDER.rglob(f"{name}.csv"):
        with file.open() as lines:
            for row in csv.DictReader(lines):
                groups[row[by]].append(row)
    assert groups
    return pytest.mark.parametrize("rows", groups.values(), ids=list(groups))


def copula_of(row):
    return cc.make_copula(row.get("family", "nts"), **json.loads(row["params"]))


def levels(row):
    return {"alpha": float(row["alpha"]), "beta": float(row["beta"])}


def probability(value, row, column, tolerance=1e-9):
    assert_allclose(value, float(row[column]), rtol=tolerance, atol=1e-300, err_msg=f"{column} of {row}")


def number(value, row, column, tolerance=1e-9):
    expected = float(row[column])
    assert abs(value - expected) <= tolerance * max(1, abs(expected)), f"{column} is {value} in {row}"


@grouped("copula_values")
def test_copula_values(rows):
    for row in rows:
        copula, u, v = copula_of(row), float(row["u"]), float(row["v"])
        probability(copula.cdf(u, v), row, "cdf")
        probability(copula.h(u, v), row, "h")
        number(copula.logpdf(u, v), row, "logpdf")


@grouped("copula_dependence")
def test_dependence(rows):
    for row in rows:
        copula = copula_of(row)
        number(copula.kendall_tau, row, "kendall_tau")
        probability(copula.lambda_lower, row, "lambda_lower")
        probability(copula.lambda_upper, row, "lambda_upper")


@grouped("conditional_levels")
def test_levels(rows):
    for row in rows:
        probability(copula_of(row).level(**levels(row), condition=row["condition"]), row, "u")


@grouped("multivariate_levels")
def test_levels_with_several_in_distress(rows):
    for row in rows:
        probability(copula_of(row).level(**levels(row), distressed=int(row["k"])), row, "u")


@grouped("innovations", by="dist")
def test_innovations(rows):
    for row in rows:
        innovation, p = cc.make_innovation(row["dist"], **json.loads(row["params"])), float(row["p"])
        tolerance = 1e-7 if row["dist"] == "nts" else 1e-9
        number(innovation.ppf(p), row, "quantile", tolerance)
        probability(innovation.cdf(float(row["quantile"])), row, "p", tolerance)
        number(innovation.logpdf(float(row["quantile"])), row, "logpdf_at_quantile", tolerance)
        number(innovation.expected_shortfall(p), row, "expected_shortfall", tolerance)


@grouped("risk_measures")
def test_risk_measures(rows):
    for row in rows:
        copula, innovation = copula_of(row), cc.make_innovation(row["dist"], **json.loads(row["dist_params"]))
        tolerance = 1e-7 if row["dist"] == "nts" else 1e-9
        number(cc.covar(copula, innovation, **levels(row), condition=row["condition"]), row, "covar", tolerance)
        number(cc.coes(copula, innovation, **levels(row), condition=row["condition"]), row, "coes", tolerance)
        if row["ecovar"]:
            number(cc.ecovar(copula, innovation, **levels(row)), row, "ecovar", tolerance)
        given = conditional.distress(copula.family, copula.values, float(row["alpha"]), row["condition"])
        number(tail_mean(given, innovation, float(row["beta"]), PANEL), row, "coes", 1e-6)


@grouped("nts_copula", by="kind")
def test_nts_copula(rows):
    for row in rows:
        copula = copula_of(row)
        if row["kind"] == "value":
            probability(copula.cdf(float(row["u"]), float(row["v"])), row, "cdf", 1e-7)
            number(copula.logpdf(float(row["u"]), float(row["v"])), row, "logpdf", 1e-7)
        else:
            alpha, theta, beta = copula.values[:3]
            probability(copula.level(**levels(row)), row, "u", 1e-7)
            innovation = cc.make_innovation("nts", alpha=alpha, theta=theta, beta=beta)
            number(cc.covar(copula, innovation, **levels(row)), row, "covar", 1e-7)
