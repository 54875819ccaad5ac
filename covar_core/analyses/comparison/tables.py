"""The familiar measures beside ΔCoVaR, and how far their rankings agree."""

from ...schema import CORRELATION, NOT_NEGATIVE, UP_TO_ONE, Column, Table, numbers
from ..columns import COMPARABLE, DELTA_COVAR, INSTITUTION, LOG_RETURN

_MONEY = "the caps' currency and unit"

TABLES = (
    Table(
        "comparison",
        "MES, SRISK and other common measures beside ΔCoVaR, for the period after the data.",
        ("institution",),
        (
            INSTITUTION,
            DELTA_COVAR,
            COMPARABLE,
            Column(
                "value_at_risk",
                "float",
                "VaR: the alpha quantile of the institution's return. A loss is negative.",
                LOG_RETURN,
            ),
            *numbers(
                "share",
                UP_TO_ONE,
                value_at_risk_fall="The VaR as a fall in price, `1 - exp(value_at_risk)`. A loss is positive.",
                drawdown="The fall from the highest end-of-period price of the last 52 weeks. A loss is positive.",
            ),
            Column(
                "in_distress",
                "bool",
                "True if `drawdown` is at least 75%, or if it is at least 50% and the conditional volatility is at "
                "least twice its median.",
                required=True,
            ),
            Column(
                "mes",
                "float",
                "Marginal expected shortfall: the institution's mean return when the system is at or below its VaR.",
                LOG_RETURN,
            ),
            Column(
                "beta",
                "float",
                "The conditional (DCC) beta on `data.market_index`, or on the institution's system if no index is set.",
            ),
            Column(
                "lrmes",
                "float",
                "Long-run MES: the institution's fall in price if the market falls by `srisk.market_fall`.",
                "share",
                bounds=UP_TO_ONE,
            ),
            *numbers(
                _MONEY,
                srisk="The capital shortfall after that market fall, at `srisk.capital_ratio`. Negative is a surplus.",
            ),
            *numbers(
                _MONEY,
                NOT_NEGATIVE,
                market_cap="The market cap in the last period of the data.",
                liabilities="Total assets minus book equity, as last published. Only the share "
                "`srisk.separate_accounts` of separate accounts is included.",
            ),
            Column("liabilities_date", "date", "The date of that balance sheet."),
            Column("delta_covar_cap", "float", "`delta_covar` times `market_cap`.", _MONEY),
            *numbers(
                LOG_RETURN,
                delta_covar_quantile_regression="ΔCoVaR by quantile regression, under the condition `eq`.",
                delta_covar_dcc_normal="ΔCoVaR by DCC with normal innovations, under the condition `le`.",
                delta_covar_dcc_student="ΔCoVaR by DCC with Student t innovations, under the condition `le`.",
            ),
        ),
        licensed=("market_cap", "delta_covar_cap", "liabilities", "srisk", "drawdown"),
    ),
    Table(
        "rank_agreement",
        "How far the rankings by any two measures of `comparison` agree. Each pair is listed both ways.",
        ("measure", "other"),
        (
            Column("measure", "text", "A column of `comparison`, ranked with the riskiest first."),
            Column("other", "text", "The column of `comparison` that it is compared with."),
            *numbers(
                "",
                CORRELATION,
                spearman="Spearman's correlation of the two rankings; 1 is full agreement.",
                kendall="Kendall's tau-b of the two rankings.",
            ),
            Column("n", "int", "The number of institutions that have both measures.", required=True),
        ),
        licensed=(),
    ),
)
