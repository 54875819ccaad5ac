"""The joint model's tables. A name that ends in `_fall` is a simple fall in price, so a loss is positive."""

from ...schema import CORRELATION, FROM_ONE, POSITIVE, SHARE, UP_TO_ONE, Column, Table, numbers
from ..columns import BY, INSTITUTION, LOG_RETURN, NAME, PARAMETERS, SIZE

FALL, MONEY = "fall in price", "the caps' unit"
_WHEN = (
    Column("date", "date", "The period that is forecast. The last is the one after the data."),
    Column("origin", "date", "The last period whose data the forecast uses.", required=True),
)
_SHARE = Column("share", "float", "Its share of the system's expected shortfall, as in `contributions`.", "share")

TABLES = (
    Table(
        "system_risk",
        "The joint model's forecast of the whole system in each period, as it could have been made before it.",
        ("date",),
        (
            *_WHEN,
            Column("members", "int", "The institutions in the model.", required=True, bounds=FROM_ONE),
            Column("coverage", "float", "Their weight among all live members.", "share", bounds=UP_TO_ONE),
            Column(
                "weighting",
                "text",
                "`cap`: by market caps at the origin. `equal`: half of the members or more have none.",
                required=True,
                choices=("cap", "equal"),
            ),
            *numbers(
                FALL,
                UP_TO_ONE,
                value_at_risk_fall="The system's fall that is exceeded with probability beta.",
                expected_shortfall_fall="Its mean fall beyond that.",
                observed_fall="The weighted mean fall of the members that have a return. Empty unless they have over "
                "half of the weight.",
            ),
            Column("pit", "float", "The forecast probability of a fall of at least `observed_fall`.", "probability"),
            *numbers(
                "",
                log_score="The copula's log density at the members' PITs. Higher is better.",
                log_score_static="The same with the window's sample correlation; empty if that has no inverse.",
                log_score_dcc="The same with DCC: our model without the daily prices.",
            ),
            Column(
                "crash_probability",
                "float",
                "That at least three quarters of the members are at or below their own alpha VaR.",
                "probability",
            ),
            Column("crash_observed", "bool", "Whether they were."),
            *numbers("", POSITIVE, nu="The copula's degrees of freedom."),
            *numbers(
                "share",
                SHARE,
                shrinkage="The weight of the one-factor matrix beside the window's correlations.",
                decay="The weight that the recent correlations keep from one period to the next.",
                recent_weight="The weight of the recent correlations.",
            ),
            *numbers("probability", alpha="The study's `risk.alpha`.", beta="Its `risk.beta`."),
            Column("fall", "float", "The fall that counts as distress.", FALL, required=True, bounds=SHARE),
            Column("draws", "int", "Simulated outcomes.", required=True),
            Column("seed", "int", "Their seed.", required=True),
        ),
        ordered=(("value_at_risk_fall", "expected_shortfall_fall"),),
        licensed=("observed_fall", "pit"),
    ),
    Table(
        "contributions",
        "Each member's part in the system's expected shortfall, in each period, as it could have been known before it.",
        ("date", "institution"),
        (
            *_WHEN,
            INSTITUTION,
            Column("weight", "float", "Its weight. Empty if it lacks a cap that most have.", "share", bounds=UP_TO_ONE),
            Column(
                "mes_fall",
                "float",
                "Its mean fall when the system falls by its VaR or more.",
                FALL,
                required=True,
                bounds=UP_TO_ONE,
            ),
            Column("share", "float", "`weight` times `mes_fall`, over the system's shortfall. They add to 1.", "share"),
            Column("expected_loss", "float", "`mes_fall` times its market cap. Empty without one.", MONEY),
            Column("contribution_rank", "int", "By `share`; 1 is the largest.", bounds=FROM_ONE),
        ),
        licensed=("weight", "share", "expected_loss"),
        large=True,
    ),
    Table(
        "group_contributions",
        "`contributions`, summed by country and by group. An institution without that label is in no sum.",
        ("date", "by", "name"),
        (
            *_WHEN,
            BY,
            NAME,
            SIZE,
            Column("weight", "float", "The sum of its members'.", "share", bounds=UP_TO_ONE),
            Column("mes_fall", "float", "The weighted mean of its members'.", FALL, bounds=UP_TO_ONE),
            Column("share", "float", "The sum of its members'.", "share"),
            Column("expected_loss", "float", "The sum of its members'.", MONEY),
        ),
    ),
    Table(
        "joint_distress",
        "The probability that several members fall by `joint.fall` or more in one period. It is no chance of default.",
        ("date", "at_least"),
        (
            *_WHEN,
            Column("at_least", "text", "`2` members, a `quarter` of them or `half`.", choices=("2", "quarter", "half")),
            Column("count", "int", "That as a number of members, rounded up.", required=True, bounds=FROM_ONE),
            Column("probability", "float", "That at least so many fall so far.", "probability", required=True),
            Column("observed", "bool", "Whether they did. Empty unless most members have a return."),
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
            *numbers("share", share_lower="The lower end of its interval.", share_upper="The upper end."),
            *numbers(
                FALL,
                UP_TO_ONE,
                mes_fall="As in `contributions`.",
                mes_fall_lower="The lower end of its interval.",
                mes_fall_upper="The upper end.",
            ),
            Column("rank_lower", "int", "1 plus those whose share is significantly larger.", bounds=FROM_ONE),
            Column("rank_upper", "int", "All, less those whose share is significantly smaller.", bounds=FROM_ONE),
            Column("level", "float", "The intervals' nominal coverage.", "probability", required=True),
            Column("draws", "int", "Bootstrap draws.", required=True),
            Column(
                "failed_draws",
                "int",
                "Draws in which its margin did not converge. With over a fifth, it has no interval.",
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
                previous="Its share in the period before.",
                change="`share` less `previous`.",
                due_to_weight="The part from the weights, and from members that entered or left.",
                due_to_volatility="The part from the margins: chiefly its own volatility against the others'.",
                due_to_dependence="The part from the copula.",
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
            Column("distribution", "text", "The distribution of its innovations.", required=True),
            Column("mu", "float", "Its long-run mean.", LOG_RETURN, required=True),
            Column("sigma", "float", "Its conditional volatility.", LOG_RETURN, required=True, bounds=POSITIVE),
            Column("weight", "float", "Its weight; 0 if it lacks a cap.", "share", required=True, bounds=UP_TO_ONE),
            Column("market_cap", "float", "Its market cap at the origin.", MONEY, bounds=POSITIVE),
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
            Column("other", "text", "Another member, or the same."),
            Column("correlation", "float", "The correlation parameter.", required=True, bounds=CORRELATION),
        ),
        licensed=(),
    ),
)
