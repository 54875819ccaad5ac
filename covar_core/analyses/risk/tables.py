"""The fitted models, the risk measures and the rankings."""

import math

from ...schema import ANY, FROM_ONE, NOT_NEGATIVE, POSITIVE, Column, Table, numbers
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
    SELECTED,
    SIZE,
    SYSTEM,
    TAILS,
    TELLING,
    statistics,
)

_NOTE = Column("note", "text", "Why the candidate has no fit or must not be selected, or that it is at its bound.")
_ERRORS = "Its classical standard error; empty on a bound or where the likelihood is flat."
_RELATIVE = Column(
    "relative_delta_covar",
    "float",
    "The time mean of the comparable ΔCoVaR over that date's median across institutions.",
    "ratio",
    bounds=ANY,
)
_FIT = (
    SELECTED,
    Column("converged", "bool", "The search ended at a maximum.", required=True),
    Column("nobs", "int", "Observations fitted."),
    *numbers(
        "",
        loglik="The log-likelihood.",
        aic="Akaike's criterion; lower is better.",
        bic="Schwarz's criterion.",
    ),
)
_COMMON = Column(
    "common_sigma", "float", "The conditional volatility behind `delta_covar_comparable`.", LOG_RETURN, bounds=POSITIVE
)
_OWN = (
    *numbers(LOG_RETURN, mu="The institution's conditional mean."),
    *numbers(LOG_RETURN, POSITIVE, sigma="The institution's conditional volatility."),
)
_SAMPLE = numbers(
    "",
    sample_tau="Kendall's tau of the two standardised residuals.",
    sample_lambda_lower="Their lower tail dependence, without a model.",
    sample_lambda_upper="Their upper tail dependence, without a model.",
)
_MARGIN = (
    Column("model", "text", "`arma(ar,ma)-gjr(p,o,q)-distribution`, or with `realised` or `combined` for `gjr`."),
    Column("part_of", "text", "The selected `combined` model, if this is one of the recursions that it averages."),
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
        two_step_ks_p="For NTS and NIG: two-sample KS p-value of draws from it and from the first step's t.",
        two_step_ad_p="The same by Anderson-Darling.",
    ),
    _NOTE,
)
#: With the parameters, the recursion behind a path of VaR can be run backwards.
_FITTED = ("param_", "se_")

TABLES = (
    Table(
        "margin_fits",
        "Every margin that was fitted, in decimal log returns, with tests of its standardised residuals.",
        ("institution", "role", "model"),
        (
            INSTITUTION,
            Column(
                "role", "text", "`institution`, or `system` for its system's margin.", choices=("institution", "system")
            ),
            *_MARGIN,
        ),
        (PARAMETERS, Column("se_", "float", _ERRORS, bounds=NOT_NEGATIVE)),
        licensed=_FITTED,
    ),
    Table(
        "common_margin_fits",
        "As `margin_fits`, for the portfolio of all members, on which `delta_covar_comparable` rests. Absent if every "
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
                delta_covar="The time mean of ΔCoVaR under this candidate.",
                delta_covar_next="ΔCoVaR under this candidate for the period after the institution's data.",
            ),
            Column("clips", "int", "PITs that were moved in to 1e-10 from 0 or 1 for the fit."),
            *numbers(
                "",
                (0, math.inf),
                distance_ks="Static fits: the largest gap to the empirical copula.",
                distance_ad="The largest gap over the square root of C (1 - C).",
                distance_ad2="The sum of those weighted gaps' squares.",
                distance_mae="The mean gap.",
                distance_rmse="The root mean square gap.",
            ),
            _NOTE,
        ),
        (PARAMETERS, Column("se_", "float", f"{_ERRORS} It ignores the error of the margins.", bounds=NOT_NEGATIVE)),
        licensed=(),
    ),
    Table(
        "risk",
        "In-sample measures in each period with both returns: the parameters are fitted on the whole sample.",
        ("date", "institution"),
        (
            DATE,
            INSTITUTION,
            *_OWN,
            Column("pit", "float", "The probability of a return at most the institution's.", "probability"),
            *SYSTEM,
            Column("system_pit", "float", "The same for the system.", "probability"),
            _COMMON,
            FAMILY,
            DYNAMICS,
            *MEASURES,
        ),
        (PARAMETERS,),
        ordered=TAILS,
        complete=True,
        least_rows=1,
        licensed=(*OUTCOMES, *MOMENTS, *TELLING),
        large=True,
    ),
    Table(
        "forecast",
        "The headline: each live institution's measures for the period after the data, by rank.",
        ("institution",),
        (
            INSTITUTION,
            Column("origin", "date", "The last period of the data.", required=True),
            DATE,
            Column("risk_rank", "int", RANK.meaning, required=True, bounds=FROM_ONE),
            Column(
                "status",
                "text",
                "`ok`, or `fallback` if a simpler model stood in.",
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
        "Time means of `risk`, ranked by `relative_delta_covar`. A quarantined institution has no rank.",
        ("institution",),
        (
            INSTITUTION,
            RANK,
            Column("name", "text", "Its full name."),
            Column("country", "text", "Its home country."),
            Column("group", "text", "Its sector or other group."),
            Column(
                "status",
                "text",
                "`ok`, `fallback`, `ended` or `quarantined`.",
                required=True,
                choices=("ok", "fallback", "ended", "quarantined"),
            ),
            Column("reason", "text", "Why the status is not `ok`."),
            Column("first_date", "date", "Its first period with both returns."),
            Column("last_date", "date", "Its last."),
            Column("n", "int", "Periods with both returns.", required=True),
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
        "Plain means of `ranking` over each country's and each group's institutions, ranked likewise.",
        ("by", "name"),
        (
            BY,
            NAME,
            RANK,
            SIZE,
            _RELATIVE,
            Column("delta_covar_next", "float", "The mean forecast ΔCoVaR of its live institutions.", LOG_RETURN),
            *MEASURES,
            *_SAMPLE,
        ),
        ordered=TAILS,
        licensed=(),
    ),
)
