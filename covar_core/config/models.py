"""Settings of the margins, the copulas and the risk measures."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from .data import Name
from .section import Listed, OneOrMore, Settings

MAX_ORDER = 6
Order = Annotated[int, Field(ge=0, le=MAX_ORDER, strict=True)]
Criterion = Literal["aic", "bic"]


class MarginSettings(Settings):
    """The ARMA-GARCH model of each series. If a setting lists several values, the best is selected."""

    ar: OneOrMore[Order] = Field([1], description="The number of autoregressive lags in the mean equation.")
    ma: OneOrMore[Order] = Field([0], description="The number of moving-average lags in the mean equation.")
    p: OneOrMore[Order] = Field([1], description="The number of lagged squared shocks in the variance equation.")
    o: OneOrMore[Order] = Field(
        [1], description="The number of lagged squared negative shocks (GJR terms) in the variance equation."
    )
    q: OneOrMore[Order] = Field([1], description="The number of lagged variances in the variance equation.")
    volatility: Literal["gjr", "realised", "combined"] = Field(
        "gjr",
        description="The volatility model. `gjr` uses the squared shocks of the periods themselves. `realised` "
        "replaces the `p` squared shocks by realised variances computed from daily prices. `combined` averages both "
        "models, each fitted once on the backtest window and once on the whole history.",
    )
    distribution: OneOrMore[str] = Field(["skewt"], description="The distribution of the innovations.")
    criterion: Criterion = Field(
        "aic", description="The information criterion that selects among the listed orders and distributions."
    )


class CopulaSettings(Settings):
    """The copula of each institution with its system. Every combination of family and dynamics is a candidate."""

    families: OneOrMore[str] = Field(["student"], description="The candidate copula families.")
    dynamics: OneOrMore[str] = Field(
        ["static", "patton"],
        description="The candidate dynamics, which say how the copula's dependence changes over time.",
    )
    criterion: Criterion = Field(
        "aic", description="The information criterion that selects among the candidate copulas."
    )
    forcing: Literal["distance", "product"] = Field(
        "distance",
        description="The forcing variable of the Patton recursion for non-elliptical copulas: the distance |u - "
        "v| between the two PITs, or their product u v.",
    )


class GroupSettings(Settings):
    """Groups of institutions that are in distress together: multivariate CoVaR."""

    by: Listed[Literal["country", "group"]] = Field(
        [], description="Form one group for each value in these columns of `data.institutions`."
    )
    named: dict[str, Listed[Name]] = Field(
        {}, description="Your own groups, each given as a name and a list of institutions."
    )
    families: OneOrMore[str] = Field(
        ["student"],
        description="The candidate copula families for a group, which must be Archimedean or elliptical. The "
        "family with the highest pairwise likelihood is selected.",
    )


class OutputSettings(Settings):
    """Optional results."""

    alternatives: Listed[str] = Field(
        ["quantile_regression", "dcc_normal", "dcc_student"],
        description="The benchmark models to run alongside the copulas, both in sample and walk-forward. One of "
        "`quantile_regression`, `dcc_normal`, `dcc_student`, `levy_clayton_approximation`, `released_default` (the "
        "model with the default margin and copula settings), or your own forecaster.",
    )
    descriptives: bool = Field(
        False, description="Compute descriptive statistics, unit-root tests and the matrix of Kendall's tau."
    )


class RiskSettings(Settings):
    alpha: float = Field(
        0.05, gt=0, le=0.5, description="The tail probability of the institution's VaR, which defines its distress."
    )
    beta: float = Field(0.05, gt=0, le=0.5, description="The tail probability of the system's quantile (CoVaR).")
    condition: Literal["le", "eq"] = Field(
        "le",
        description="Whether distress means a return at or below the institution's VaR (`le`), or exactly at its VaR "
        "(`eq`).",
    )
    base_state: Literal["median", "mean", "one_sigma"] = Field(
        "median",
        description="The normal state of the institution. ΔCoVaR is the CoVaR in distress minus the CoVaR in "
        "this state.",
    )
