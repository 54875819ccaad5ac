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
    """A list in place of a value asks for selection."""

    ar: OneOrMore[Order] = Field([1], description="Autoregressive lags of the mean.")
    ma: OneOrMore[Order] = Field([0], description="Moving-average lags of the mean.")
    p: OneOrMore[Order] = Field([1], description="Lags of the squared shock in the variance.")
    o: OneOrMore[Order] = Field([1], description="Lags of the squared negative shock (GJR).")
    q: OneOrMore[Order] = Field([1], description="Lags of the variance.")
    volatility: Literal["gjr", "realised", "combined"] = Field(
        "gjr",
        description="What drives the variance. `gjr`: the periods' own shocks. `realised`: the realised variances of "
        "their days, in place of the `p` squared shocks. `combined`: the average of both, each fitted on the "
        "backtest's window and on all history.",
    )
    distribution: OneOrMore[str] = Field(["skewt"], description="The distribution of the innovations.")
    criterion: Criterion = Field("aic", description="Chooses among the listed orders and distributions.")


class CopulaSettings(Settings):
    """Every family with every dynamics is a candidate."""

    families: OneOrMore[str] = Field(["student"], description="Candidate copula families.")
    dynamics: OneOrMore[str] = Field(["static", "patton"], description="Candidate recursions.")
    criterion: Criterion = Field("aic", description="Chooses among the candidates.")
    forcing: Literal["distance", "product"] = Field(
        "distance", description="What moves a non-elliptical Patton recursion: |u - v|, or u v."
    )


class GroupSettings(Settings):
    """Groups of institutions that are in distress together: multivariate CoVaR."""

    by: Listed[Literal["country", "group"]] = Field([], description="Make a group of each country, or of each group.")
    named: dict[str, Listed[Name]] = Field({}, description="Groups of your own: a name and its institutions.")
    families: OneOrMore[str] = Field(
        ["student"], description="Candidates, Archimedean or elliptical. The best pairwise likelihood wins."
    )


class OutputSettings(Settings):
    """Tables besides the main ones."""

    alternatives: Listed[str] = Field(
        ["quantile_regression", "dcc_normal", "dcc_student"],
        description="The benchmark models to run beside the copulas, in sample and walking forward. One of "
        "`quantile_regression`, `dcc_normal`, `dcc_student`, `levy_clayton_approximation`, "
        "`released_default` (the model of a study that sets no margin and no copula), or your own forecaster.",
    )
    descriptives: bool = Field(False, description="Descriptive statistics, unit-root tests and the tau matrix.")


class RiskSettings(Settings):
    alpha: float = Field(0.05, gt=0, le=0.5, description="The institution's distress level.")
    beta: float = Field(0.05, gt=0, le=0.5, description="The system's quantile level.")
    condition: Literal["le", "eq"] = Field("le", description="Distress is at or below the VaR, or exactly at it.")
    base_state: Literal["median", "mean", "one_sigma"] = Field(
        "median", description="The state that distress is compared with."
    )
