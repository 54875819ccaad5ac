"""The fitted models, the risk measures and the rankings."""

from __future__ import annotations

from ...schema import Column, Table

_RETURN = "log return"
_INSTITUTION = Column("institution", "text", "The institution.")
_DATE = Column("date", "date", "The period that the measures are for. They use the returns before it.")
_FAMILY = Column("family", "text", "The copula's family.")
_DYNAMICS = Column("dynamics", "text", "The recursion of its moving parameters.")
_NOTE = Column("note", "text", "Why the candidate has no fit or must not be selected, or that it is at its bound.")
_RANK = Column("risk_rank", "int", "By the comparable ΔCoVaR; 1 is the largest contributor.")
_BY = Column("by", "text", "`country` or `group`; for groups in distress also `named`.")
_NAME = Column("name", "text", "The country or group.")
_SIZE = Column("size", "int", "Its number of institutions.", required=True)
_IS_FORECAST = Column("is_forecast", "bool", "The row is for the period after the data.", required=True)
_PARAMETERS = Column("param_", "float", "A parameter; empty if the row's model has none of that name.")
_ERRORS = "Its classical standard error; empty on a bound or where the likelihood is flat."
_RELATIVE = Column(
    "relative_delta_covar",
    "float",
    "The time mean of the comparable ΔCoVaR over that date's median across institutions.",
    "ratio",
)


def _numbers(unit: str, **meanings: str) -> tuple[Column, ...]:
    return tuple(Column(name, "float", meaning, unit) for name, meaning in meanings.items())


def _tests(**meanings: str) -> tuple[Column, ...]:
    pairs = [
        (Column(n, "float", m), Column(f"{n}_p", "float", "Its p-value.", "probability")) for n, m in meanings.items()
    ]
    return tuple(column for pair in pairs for column in pair)


_FIT = (
    Column("selected", "bool", "This model is behind the published measures.", required=True),
    Column("converged", "bool", "The search ended at a maximum.", required=True),
    Column("nobs", "int", "Observations fitted."),
    *_numbers(
        "",
        loglik="The log-likelihood.",
        aic="Akaike's criterion; lower is better.",
        bic="Schwarz's criterion.",
    ),
)
_SYSTEM = _numbers(
    _RETURN, system_mu="The system's conditional mean.", system_sigma="The system's conditional volatility."
)
_COMMON = Column("common_sigma", "float", "The conditional volatility behind `delta_covar_comparable`.", _RETURN)
_OWN = _numbers(_RETURN, mu="The institution's conditional mean.", sigma="The institution's conditional volatility.")
_CONDITIONAL = (
    *_numbers(
        _RETURN,
        covar="The beta quantile of the system's return, given distress.",
        covar_base="The same in the base state.",
        delta_covar="ΔCoVaR: `covar` less `covar_base`. More negative is more systemic.",
        delta_covar_comparable="ΔCoVaR with the same copula, on the margin of the portfolio of all members. Use it "
        "to compare institutions.",
    ),
    *_numbers("percent", delta_covar_pct="ΔCoVaR over the size of `covar_base`."),
    *_numbers(
        _RETURN,
        coes="The system's mean return at or below its CoVaR, given distress.",
        coes_base="The same in the base state.",
        delta_coes="ΔCoES: `coes` less `coes_base`.",
    ),
    *_numbers("percent", delta_coes_pct="ΔCoES over the size of `coes_base`."),
)
MEASURES = (
    *_numbers(
        "",
        kendall_tau="Kendall's tau implied by the copula.",
        lambda_lower="Its lower tail dependence.",
        lambda_upper="Its upper tail dependence.",
    ),
    *_numbers(
        _RETURN,
        value_at_risk="The alpha quantile of the institution's return.",
        expected_shortfall="The institution's mean return at or below its VaR.",
    ),
    *_CONDITIONAL,
    *_numbers("ratio", coes_gap="`(coes - covar) / -covar`: Liu et al.'s early warning."),
    *_numbers(
        _RETURN,
        ecovar="The `eq` CoVaR averaged over the institution's losses beyond its VaR.",
        delta_ecovar="`ecovar` less the `eq` CoVaR.",
        delta_covar_beyond="The `le` CoVaR less the `eq` CoVaR.",
        exposure_covar="The beta quantile of the institution's return, given the system's distress at alpha.",
        delta_exposure_covar="`exposure_covar` less the same with the system in the base state.",
        mes="The institution's mean return when the system is at or below its alpha quantile.",
    ),
)
_SAMPLE = _numbers(
    "",
    sample_tau="Kendall's tau of the two standardised residuals.",
    sample_lambda_lower="Their lower tail dependence, without a model.",
    sample_lambda_upper="Their upper tail dependence, without a model.",
)
_LJUNG_BOX = _tests(
    ljung_box="Ljung-Box statistic, 10 degrees of freedom.", ljung_box_squared="The same of the squares."
)
_MARGIN = (
    Column("model", "text", "`arma(ar,ma)-gjr(p,o,q)-distribution`."),
    Column("distribution", "text", "The law of the innovations."),
    *_FIT,
    *_LJUNG_BOX,
    *_tests(
        arch_lm="Engle's ARCH-LM statistic at 10 lags.",
        ks="Kolmogorov-Smirnov distance of the PITs from uniform.",
        ad="Anderson-Darling statistic of the PITs.",
    ),
    *_numbers(
        "probability",
        two_step_ks_p="For NTS and NIG: two-sample KS p-value of draws from it and from the first step's t.",
        two_step_ad_p="The same by Anderson-Darling.",
    ),
    _NOTE,
)

TABLES = (
    Table(
        "margin_fits",
        "Every margin that was fitted, in decimal log returns, with tests of its standardised residuals.",
        ("institution", "role", "model"),
        (
            _INSTITUTION,
            Column("role", "text", "`institution`, or `system` for its system's margin."),
            *_MARGIN,
        ),
        (_PARAMETERS, Column("se_", "float", _ERRORS)),
    ),
    Table(
        "common_margin_fits",
        "As `margin_fits`, for the portfolio of all members, on which `delta_covar_comparable` rests. Absent if every "
        "institution has the same system.",
        ("model",),
        _MARGIN,
        (_PARAMETERS, Column("se_", "float", _ERRORS)),
    ),
    Table(
        "copula_fits",
        "Every candidate copula, with the ΔCoVaR that it would have given.",
        ("institution", "family", "dynamics"),
        (
            _INSTITUTION,
            _FAMILY,
            _DYNAMICS,
            *_FIT,
            *_numbers(
                _RETURN,
                delta_covar="The time mean of ΔCoVaR under this candidate.",
                delta_covar_next="ΔCoVaR under this candidate for the period after the institution's data.",
            ),
            Column("clips", "int", "PITs that were moved in to 1e-10 from 0 or 1 for the fit."),
            *_numbers(
                "",
                distance_ks="Static fits: the largest gap to the empirical copula.",
                distance_ad="The largest gap over the square root of C (1 - C).",
                distance_ad2="The sum of those weighted gaps' squares.",
                distance_mae="The mean gap.",
                distance_rmse="The root mean square gap.",
            ),
            _NOTE,
        ),
        (_PARAMETERS, Column("se_", "float", f"{_ERRORS} It ignores the error of the margins.")),
    ),
    Table(
        "risk",
        "In-sample measures in each period with both returns: the parameters are fitted on the whole sample.",
        ("date", "institution"),
        (
            _DATE,
            _INSTITUTION,
            *_OWN,
            Column("pit", "float", "The probability of a return at most the institution's.", "probability"),
            *_SYSTEM,
            Column("system_pit", "float", "The same for the system.", "probability"),
            _COMMON,
            _FAMILY,
            _DYNAMICS,
            *MEASURES,
        ),
        (_PARAMETERS,),
    ),
    Table(
        "forecast",
        "The headline: each live institution's measures for the period after the data, by rank.",
        ("institution",),
        (
            _INSTITUTION,
            Column("origin", "date", "The last period of the data.", required=True),
            _DATE,
            Column("risk_rank", "int", _RANK.meaning, required=True),
            Column("status", "text", "`ok`, or `fallback` if a simpler model stood in.", required=True),
            *_OWN,
            *_SYSTEM,
            _COMMON,
            _FAMILY,
            _DYNAMICS,
            *MEASURES,
        ),
        (_PARAMETERS,),
    ),
    Table(
        "ranking",
        "Time means of `risk`, ranked by `relative_delta_covar`. A quarantined institution has no rank.",
        ("institution",),
        (
            _INSTITUTION,
            _RANK,
            Column("name", "text", "Its full name."),
            Column("country", "text", "Its home country."),
            Column("group", "text", "Its sector or other group."),
            Column("status", "text", "`ok`, `fallback`, `ended` or `quarantined`.", required=True),
            Column("reason", "text", "Why the status is not `ok`."),
            Column("first_date", "date", "Its first period with both returns."),
            Column("last_date", "date", "Its last."),
            Column("n", "int", "Periods with both returns.", required=True),
            _FAMILY,
            _DYNAMICS,
            _RELATIVE,
            *MEASURES,
            *_SAMPLE,
        ),
    ),
    Table(
        "group_ranking",
        "Plain means of `ranking` over each country's and each group's institutions, ranked likewise.",
        ("by", "name"),
        (
            _BY,
            _NAME,
            _RANK,
            _SIZE,
            _RELATIVE,
            Column("delta_covar_next", "float", "The mean forecast ΔCoVaR of its live institutions.", _RETURN),
            *MEASURES,
            *_SAMPLE,
        ),
    ),
    Table(
        "group_risk",
        "Multivariate CoVaR, in sample: the system, without a group, when all of the group are at or below their VaR.",
        ("date", "by", "name"),
        (_DATE, _BY, _NAME, _IS_FORECAST, _FAMILY, *_SYSTEM, *_CONDITIONAL),
    ),
    Table(
        "group_fits",
        "Every candidate copula of each group in distress.",
        ("by", "name", "family"),
        (
            _BY,
            _NAME,
            _FAMILY,
            _FIT[0],
            _SIZE,
            Column("members", "text", "Its institutions, separated by commas."),
            Column(
                "pairwise_loglik",
                "float",
                "The sum of the log-likelihoods of all pairs, the system's included.",
            ),
            Column("delta_covar", "float", "The time mean of ΔCoVaR under this candidate.", _RETURN),
            Column("delta_covar_comparable", "float", "The same of the comparable ΔCoVaR.", _RETURN),
        ),
        (_PARAMETERS,),
    ),
    Table(
        "alternatives",
        "The established methods, fitted on the whole sample. Columns are as in `backtest_forecasts`.",
        ("date", "institution", "model"),
        (
            _DATE,
            _INSTITUTION,
            Column("model", "text", "One of `outputs.alternatives`."),
            _IS_FORECAST,
            Column("condition", "text", "`le`, or `eq` for quantile regression."),
            *_numbers(_RETURN, ret="The institution's return.", system_ret="The system's return."),
            *(c for c in MEASURES if c.name in ("value_at_risk", "covar", "coes", "delta_covar", "delta_coes")),
            *_numbers(
                "probability",
                pit="The probability of a return at most `ret`.",
                conditional_pit="The probability of a system return at most `system_ret`, given distress.",
            ),
        ),
    ),
    Table(
        "descriptives",
        "Statistics of each series of returns, with gaps closed up.",
        ("institution",),
        (
            Column("institution", "text", "The institution, or the named system."),
            Column("n", "int", "Returns.", required=True),
            *_numbers(_RETURN, mean="Mean.", sd="Standard deviation.", minimum="Least.", maximum="Greatest."),
            *_numbers(
                "",
                skewness="Skewness.",
                kurtosis="Kurtosis; 3 for a normal law.",
                autocorrelation="At lag 1.",
                autocorrelation_squared="Of the squares, at lag 1.",
            ),
            *_LJUNG_BOX,
            *_tests(
                jarque_bera="Jarque-Bera statistic.",
                adf="Augmented Dickey-Fuller statistic, with a constant and lags by AIC.",
                kpss="KPSS statistic, with a constant and Schwert's bandwidth.",
            ),
        ),
    ),
    Table(
        "tau_matrix",
        "Kendall's tau between any two series of returns.",
        ("institution", "other"),
        (
            _INSTITUTION,
            Column("other", "text", "The other series."),
            Column("sample_tau", "float", "Empty with fewer than 20 periods in common."),
            Column("n", "int", "Periods in common.", required=True),
        ),
    ),
)
