"""The joint model's tables. A name that ends in `_fall` is a simple fall in price, so a loss is positive."""

from ...schema import CORRELATION, FROM_ONE, POSITIVE, SHARE, UP_TO_ONE, Column, Table, numbers
from ..columns import BY, FALL, INSTITUTION, LOG_RETURN, MONEY, NAME, PARAMETERS, SIZE

_WHEN = (
    Column("date", "date", "The period that is forecast. The last date is the period after the data."),
    Column("origin", "date", "The last period whose data the forecast uses.", required=True),
)
_SHARE = Column(
    "share", "float", "The institution's share of the system's expected shortfall, as in `contributions`.", "share"
)

TABLES = (
    Table(
        "system_risk",
        "The joint model's walk-forward (out-of-sample) forecast of the whole system in each period. In a `_fall` "
        "column a loss is positive.",
        ("date",),
        (
            *_WHEN,
            Column("members", "int", "The number of institutions in the model.", required=True, bounds=FROM_ONE),
            Column(
                "coverage", "float", "Their share of the weight of all active institutions.", "share", bounds=UP_TO_ONE
            ),
            Column(
                "weighting",
                "text",
                "`cap`: by market cap at the origin. `equal`: equal weights, because at least half of the members "
                "have no market cap.",
                required=True,
                choices=("cap", "equal"),
            ),
            *numbers(
                FALL,
                UP_TO_ONE,
                value_at_risk_fall="The system's VaR: the fall in price that is exceeded with probability beta.",
                expected_shortfall_fall="The system's expected shortfall: its mean fall beyond the VaR.",
                observed_fall="The weighted mean fall of the members that have a return. Empty unless they make up "
                "more than half of the weight.",
            ),
            Column("pit", "float", "The forecast probability of a fall of at least `observed_fall`.", "probability"),
            *numbers(
                "",
                log_score="The copula's log density at the members' PITs. Higher is better.",
                log_score_static="The log score with the window's sample correlation matrix. Empty if that matrix is "
                "singular.",
                log_score_dcc="The log score with DCC, which is the joint model without the daily prices.",
            ),
            Column(
                "crash_probability",
                "float",
                "The probability that at least three quarters of the members are at or below their own alpha VaR.",
                "probability",
            ),
            Column("crash_observed", "bool", "Whether that happened."),
            *numbers("", POSITIVE, nu="The copula's degrees of freedom."),
            *numbers(
                "share",
                SHARE,
                shrinkage="The weight of the one-factor matrix, towards which the window's correlations are shrunk.",
                decay="The decay factor per period of the exponentially weighted (recent) correlations.",
                recent_weight="The weight of the recent correlations in the correlation matrix.",
            ),
            *numbers("probability", alpha="The study's `risk.alpha`.", beta="The study's `risk.beta`."),
            Column("fall", "float", "The fall that counts as distress.", FALL, required=True, bounds=SHARE),
            Column("draws", "int", "The number of simulated outcomes.", required=True),
            Column("seed", "int", "The seed of the simulation.", required=True),
        ),
        ordered=(("value_at_risk_fall", "expected_shortfall_fall"),),
        licensed=("observed_fall", "pit"),
    ),
    Table(
        "contributions",
        "Each member's contribution to the system's expected shortfall, as forecast out of sample for each period.",
        ("date", "institution"),
        (
            *_WHEN,
            INSTITUTION,
            Column(
                "weight",
                "float",
                "The institution's weight. Empty if the weights are market caps and it has none.",
                "share",
                bounds=UP_TO_ONE,
            ),
            Column(
                "mes_fall",
                "float",
                "Marginal expected shortfall: the institution's mean fall when the system falls by its VaR or more. "
                "A loss is positive.",
                FALL,
                required=True,
                bounds=UP_TO_ONE,
            ),
            Column(
                "share",
                "float",
                "`weight` times `mes_fall`, divided by the system's expected shortfall. A period's shares add up to 1.",
                "share",
            ),
            Column("expected_loss", "float", "`mes_fall` times the market cap. Empty without a market cap.", MONEY),
            Column("contribution_rank", "int", "The rank by `share`; 1 is the largest.", bounds=FROM_ONE),
        ),
        licensed=("weight", "share", "expected_loss"),
        large=True,
    ),
    Table(
        "group_contributions",
        "`contributions`, summed by country and by group. An institution without a country or group is excluded from "
        "those sums.",
        ("date", "by", "name"),
        (
            *_WHEN,
            BY,
            NAME,
            SIZE,
            Column("weight", "float", "The sum of the members' weights.", "share", bounds=UP_TO_ONE),
            Column("mes_fall", "float", "The weighted mean of the members' `mes_fall`.", FALL, bounds=UP_TO_ONE),
            Column("share", "float", "The sum of the members' shares.", "share"),
            Column("expected_loss", "float", "The sum of the members' expected losses.", MONEY),
        ),
    ),
    Table(
        "joint_distress",
        "The probability that several members fall by `joint.fall` or more in one period. It is not a probability of "
        "default.",
        ("date", "at_least"),
        (
            *_WHEN,
            Column(
                "at_least",
                "text",
                "How many members must be in distress: `2`, a `quarter` or `half`.",
                choices=("2", "quarter", "half"),
            ),
            Column("count", "int", "`at_least` as a number of members, rounded up.", required=True, bounds=FROM_ONE),
            Column(
                "probability",
                "float",
                "The probability that at least `count` members are in distress.",
                "probability",
                required=True,
            ),
            Column("observed", "bool", "Whether that happened. Empty unless most members have a return."),
        ),
        licensed=(),
    ),
    Table(
        "contribution_intervals",
        "Bootstrap intervals for the next period's contributions. Absent if `uncertainty.draws` is 0.",
        ("institution",),
        (
            INSTITUTION,
            _SHARE,
            *numbers("share", share_lower="The lower bound of `share`.", share_upper="The upper bound of `share`."),
            *numbers(
                FALL,
                UP_TO_ONE,
                mes_fall="Marginal expected shortfall, as in `contributions`.",
                mes_fall_lower="The lower bound of `mes_fall`.",
                mes_fall_upper="The upper bound of `mes_fall`.",
            ),
            Column(
                "rank_lower",
                "int",
                "1 plus the number of members whose share is significantly larger.",
                bounds=FROM_ONE,
            ),
            Column(
                "rank_upper",
                "int",
                "The number of members minus those whose share is significantly smaller.",
                bounds=FROM_ONE,
            ),
            Column("level", "float", "The intervals' nominal coverage.", "probability", required=True),
            Column("draws", "int", "The number of bootstrap draws.", required=True),
            Column(
                "failed_draws",
                "int",
                "The number of draws in which the institution's margin did not converge. If more than 20% failed, it "
                "has no interval.",
                required=True,
            ),
        ),
        ordered=(("share_lower", "share_upper"), ("mes_fall_lower", "mes_fall_upper"), ("rank_lower", "rank_upper")),
        licensed=("share", "share_"),
    ),
    Table(
        "contribution_moves",
        "The change in each share since the period before, in three parts that add up to it.",
        ("institution",),
        (
            INSTITUTION,
            _SHARE,
            *numbers(
                "share",
                previous="The share in the period before.",
                change="`share` minus `previous`.",
                due_to_weight="The part due to the weights, and to members that entered or left.",
                due_to_volatility="The part due to the margins, mainly the institution's volatility relative to the "
                "others'.",
                due_to_dependence="The part due to the copula.",
            ),
        ),
        complete=True,
    ),
    Table(
        "joint_margins",
        "Each member's margin and weight in the joint model for the next period. `covar shock` reads it.",
        ("institution",),
        (
            INSTITUTION,
            Column("distribution", "text", "The distribution of the innovations.", required=True),
            Column("mu", "float", "The long-run mean return.", LOG_RETURN, required=True),
            Column("sigma", "float", "The conditional volatility.", LOG_RETURN, required=True, bounds=POSITIVE),
            Column(
                "weight",
                "float",
                "The institution's weight; 0 if the weights are market caps and it has none.",
                "share",
                required=True,
                bounds=UP_TO_ONE,
            ),
            Column("market_cap", "float", "The market cap at the origin.", MONEY, bounds=POSITIVE),
        ),
        (PARAMETERS,),
        licensed=("mu", "sigma", "weight", "market_cap"),
    ),
    Table(
        "joint_correlation",
        "The joint copula's correlation matrix for the next period.",
        ("institution", "other"),
        (
            INSTITUTION,
            Column("other", "text", "The second member of the pair, which may be the same."),
            Column("correlation", "float", "The correlation parameter.", required=True, bounds=CORRELATION),
        ),
        licensed=(),
    ),
)
