"""The fitted models, the risk measures and the rankings."""

import math
from dataclasses import replace

from ...schema import ANY, NOT_NEGATIVE, POSITIVE, Column, Table, numbers
from ..columns import (
    BY,
    DATE,
    DYNAMICS,
    FAMILY,
    INSTITUTION,
    LJUNG_BOX,
    LOG_RETURN,
    MEASURES,
    MOMENTS,
    NAME,
    OUTCOMES,
    PARAMETERS,
    RANK,
    REVEALING,
    SELECTED,
    SIZE,
    SYSTEM,
    TAILS,
    statistics,
)

_NOTE = Column(
    "note", "text", "Why the candidate could not be fitted or selected, or that a parameter is at its bound."
)
_ERRORS = "The parameter's classical standard error. Empty at a bound or where the likelihood is flat."
_RELATIVE = Column(
    "relative_delta_covar",
    "float",
    "The comparable ΔCoVaR divided by that date's median across institutions, averaged over time. Above 1 is more "
    "systemic than the median.",
    "ratio",
    bounds=ANY,
)
_HISTORICAL_RANK = replace(RANK, meaning="The rank by `relative_delta_covar`; 1 is the largest contributor.")
_FIT = (
    SELECTED,
    Column("converged", "bool", "Whether the optimiser reached a maximum.", required=True),
    Column("nobs", "int", "The number of observations in the fit."),
    *numbers(
        "",
        loglik="The log-likelihood.",
        aic="Akaike information criterion; lower is better.",
        bic="Bayesian (Schwarz) information criterion; lower is better.",
    ),
)
_COMMON = Column(
    "common_sigma",
    "float",
    "The system's conditional volatility as used for `delta_covar_comparable`.",
    LOG_RETURN,
    bounds=POSITIVE,
)
_OWN = (
    *numbers(LOG_RETURN, mu="The institution's conditional mean."),
    *numbers(LOG_RETURN, POSITIVE, sigma="The institution's conditional volatility."),
)
_SAMPLE = numbers(
    "",
    sample_tau="The sample Kendall's tau of the institution's and the system's standardised residuals.",
    sample_lambda_lower="The nonparametric lower tail dependence of those residuals.",
    sample_lambda_upper="The nonparametric upper tail dependence of those residuals.",
)
_MARGIN = (
    Column(
        "model",
        "text",
        "The model, as `arma(ar,ma)-gjr(p,o,q)-distribution`. `realised` or `combined` may replace `gjr`.",
    ),
    Column("part_of", "text", "The selected `combined` model, if this row is one of the models that it averages."),
    Column("distribution", "text", "The distribution of the innovations."),
    *_FIT,
    *LJUNG_BOX,
    *statistics(
        arch_lm="Engle's ARCH-LM statistic at 10 lags.",
        ks="Kolmogorov-Smirnov distance of the PITs from uniform.",
        ad="Anderson-Darling statistic of the PITs.",
    ),
    *numbers(
        "probability",
        two_step_ks_p="For NTS and NIG: the two-sample Kolmogorov-Smirnov p-value of draws from the fitted "
        "distribution against draws from the first step's Student t.",
        two_step_ad_p="The Anderson-Darling p-value of the same comparison.",
    ),
    _NOTE,
)
#: Licensed, because the returns could be recovered from a path of VaR and the margin's parameters.
_FITTED = ("param_", "se_")

TABLES = (
    Table(
        "margin_fits",
        "Every margin that was fitted, in decimal log returns, with tests of its standardised residuals.",
        ("institution", "role", "model"),
        (
            INSTITUTION,
            Column(
                "role",
                "text",
                "Whose margin this is: the `institution`'s, or its `system`'s.",
                choices=("institution", "system"),
            ),
            *_MARGIN,
        ),
        (PARAMETERS, Column("se_", "float", _ERRORS, bounds=NOT_NEGATIVE)),
        licensed=_FITTED,
    ),
    Table(
        "common_margin_fits",
        "Like `margin_fits`, for the portfolio of all members, which `delta_covar_comparable` uses. Absent if every "
        "institution has the same system.",
        ("model",),
        _MARGIN,
        (PARAMETERS, Column("se_", "float", _ERRORS, bounds=NOT_NEGATIVE)),
        licensed=_FITTED,
    ),
    Table(
        "copula_fits",
        "Every candidate copula, with the ΔCoVaR that it would have given.",
        ("institution", "family", "dynamics"),
        (
            INSTITUTION,
            FAMILY,
            DYNAMICS,
            *_FIT,
            *numbers(
                LOG_RETURN,
                delta_covar="The mean ΔCoVaR over time under this candidate.",
                delta_covar_next="ΔCoVaR under this candidate for the period after the institution's data.",
            ),
            Column("clips", "int", "The number of PITs that were clipped to 1e-10 from 0 or 1 for the fit."),
            *numbers(
                "",
                (0, math.inf),
                distance_ks="For static fits: the largest absolute difference from the empirical copula.",
                distance_ad="The largest difference after dividing by the square root of C (1 - C).",
                distance_ad2="The sum of the squares of those weighted differences.",
                distance_mae="The mean absolute difference from the empirical copula.",
                distance_rmse="The root mean square difference from the empirical copula.",
            ),
            _NOTE,
        ),
        (
            PARAMETERS,
            Column("se_", "float", f"{_ERRORS} It ignores the estimation error of the margins.", bounds=NOT_NEGATIVE),
        ),
        licensed=(),
    ),
    Table(
        "risk",
        "In-sample measures for each period in which the institution and its system both have a return. The "
        "parameters are fitted on the whole sample.",
        ("date", "institution"),
        (
            DATE,
            INSTITUTION,
            *_OWN,
            Column(
                "pit",
                "float",
                "The probability integral transform (PIT): the fitted probability of a return at or below the "
                "institution's observed return.",
                "probability",
            ),
            *SYSTEM,
            Column("system_pit", "float", "The PIT of the system's return.", "probability"),
            _COMMON,
            FAMILY,
            DYNAMICS,
            *MEASURES,
        ),
        (PARAMETERS,),
        ordered=TAILS,
        complete=True,
        least_rows=1,
        licensed=(*OUTCOMES, *MOMENTS, *REVEALING),
        large=True,
    ),
    Table(
        "forecast",
        "The main result: each active institution's measures for the period after the data, sorted by rank.",
        ("institution",),
        (
            INSTITUTION,
            Column("origin", "date", "The last period of the data.", required=True),
            DATE,
            replace(RANK, required=True),
            Column(
                "status",
                "text",
                "`ok`, or `fallback` if a simpler model had to be used.",
                required=True,
                choices=("ok", "fallback"),
            ),
            *_OWN,
            *SYSTEM,
            _COMMON,
            FAMILY,
            DYNAMICS,
            *MEASURES,
        ),
        (PARAMETERS,),
        ordered=TAILS,
        complete=True,
        licensed=MOMENTS,
    ),
    Table(
        "ranking",
        "The means of `risk` over time, ranked by `relative_delta_covar`. An excluded institution has no rank.",
        ("institution",),
        (
            INSTITUTION,
            _HISTORICAL_RANK,
            Column("name", "text", "The institution's full name."),
            Column("country", "text", "The institution's home country."),
            Column("group", "text", "The institution's sector or other group."),
            Column(
                "status",
                "text",
                "`ok`, `fallback` (a simpler model was used), `ended` (its prices have ended) or `quarantined` "
                "(excluded).",
                required=True,
                choices=("ok", "fallback", "ended", "quarantined"),
            ),
            Column("reason", "text", "Why the status is not `ok`."),
            Column(
                "first_date", "date", "The first period in which the institution and its system both have a return."
            ),
            Column("last_date", "date", "The last such period."),
            Column("n", "int", "The number of such periods.", required=True),
            FAMILY,
            DYNAMICS,
            _RELATIVE,
            *MEASURES,
            *_SAMPLE,
        ),
        ordered=TAILS,
        licensed=(),
    ),
    Table(
        "group_ranking",
        "Unweighted means of `ranking` over each country's and each group's institutions, ranked in the same way.",
        ("by", "name"),
        (
            BY,
            NAME,
            _HISTORICAL_RANK,
            SIZE,
            _RELATIVE,
            Column("delta_covar_next", "float", "The mean forecast ΔCoVaR of its active institutions.", LOG_RETURN),
            *MEASURES,
            *_SAMPLE,
        ),
        ordered=TAILS,
        licensed=(),
    ),
)
