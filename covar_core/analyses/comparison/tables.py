"""The monitor's tables: how sure the ranking is, why it moved, and the familiar measures beside it."""

from __future__ import annotations

from ...schema import Column, Table

_RETURN = "log return"
_MONEY = "the caps' currency and unit"
_INSTITUTION = Column("institution", "text", "The institution.")
_DELTA = Column("delta_covar", "float", "ΔCoVaR, as in `forecast`.", _RETURN, required=True)
_COMPARABLE = Column("delta_covar_comparable", "float", "The comparable ΔCoVaR, as in `forecast`.", _RETURN)


def _numbers(unit: str, **meanings: str) -> tuple[Column, ...]:
    return tuple(Column(name, "float", meaning, unit) for name, meaning in meanings.items())


TABLES = (
    Table(
        "uncertainty",
        "Bootstrap intervals for each forecast ΔCoVaR and its rank, given the selected models.",
        ("institution",),
        (
            _INSTITUTION,
            _DELTA,
            *_numbers(
                _RETURN,
                delta_covar_lower="The interval's more negative end, often a floor. Empty if too many draws failed.",
                delta_covar_upper="Its less negative end.",
            ),
            _COMPARABLE,
            *_numbers(
                _RETURN,
                delta_covar_comparable_lower="The more negative end of its interval.",
                delta_covar_comparable_upper="The less negative end.",
            ),
            Column("risk_rank", "int", "As in `forecast`; 1 is the largest contributor.", required=True),
            Column("rank_lower", "int", "The smallest rank number of the rank's interval."),
            Column("rank_upper", "int", "The largest."),
            Column(
                "tier",
                "int",
                "Runs of ranks, from 1. No member of a tier can be told apart from the tier's first.",
            ),
            *_numbers(
                _RETURN,
                family_lower="The most negative forecast ΔCoVaR across copula families.",
                family_upper="The least negative.",
            ),
            Column("families", "text", "The families of that range, separated by commas."),
            Column("draws", "int", "Bootstrap draws made.", required=True),
            Column("failed_draws", "int", "Those that gave no converged fit, and were left out.", required=True),
            Column("level", "float", "The intervals' nominal coverage.", "probability", required=True),
        ),
    ),
    Table(
        "moves",
        "The change in each forecast's comparable ΔCoVaR since the period before, in three parts that add up to it.",
        ("institution",),
        (
            _INSTITUTION,
            _DELTA,
            _COMPARABLE,
            Column("previous_origin", "date", "The last period of the data behind `previous`."),
            Column("previous_rank", "int", "The rank of `previous`, among all that had a forecast then."),
            *_numbers(
                _RETURN,
                previous="The comparable ΔCoVaR from the data cut one period earlier. Empty if there was none.",
                change="`delta_covar_comparable` less `previous`. Negative is a rise in systemic risk.",
                due_to_volatility="The part from the step in `common_sigma`, at fixed parameters.",
                due_to_dependence="The part from the step in the copula, at fixed parameters.",
                due_to_refit="The part from fitting and selecting the models again, or a change of members.",
            ),
            Column("note", "text", "A change of model or of the system's members, or why there is no move."),
        ),
    ),
    Table(
        "forecast_without_suspects",
        "The forecast without the doubted values of the last few periods. Absent unless they move its mean ΔCoVaR "
        "by over a quarter.",
        ("institution",),
        (
            _INSTITUTION,
            Column("risk_rank", "int", "Its rank without them.", required=True),
            *_numbers(_RETURN, delta_covar="ΔCoVaR without them.", delta_covar_comparable="The comparable one."),
        ),
    ),
    Table(
        "comparison",
        "The familiar measures beside ΔCoVaR, for the period after the data.",
        ("institution",),
        (
            _INSTITUTION,
            _DELTA,
            _COMPARABLE,
            Column("value_at_risk", "float", "The alpha quantile of the institution's return.", _RETURN),
            *_numbers(
                "share",
                value_at_risk_fall="`1 - exp(value_at_risk)`: that VaR as a fall in price, so positive.",
                drawdown="The fall from the highest period price of the last 52 weeks; a loss is positive.",
            ),
            Column(
                "in_distress",
                "bool",
                "`drawdown` is 75% or more; or 50% or more, with its VaR at least twice as far from its "
                "mean return as in its median period.",
                required=True,
            ),
            Column("mes", "float", "Its mean return when the system is at or below its VaR.", _RETURN),
            Column("beta", "float", "Its conditional beta on `data.market_index`, or else on its system."),
            Column("lrmes", "float", "`1 - 0.6^beta`: its fall in price if the market falls by 40%.", "share"),
            *_numbers(
                _MONEY,
                srisk="Its capital shortfall in that event, at a capital ratio of 8%. Negative is a surplus.",
                market_cap="Its market cap in the data's last period.",
                liabilities="Total assets less book equity, as last published.",
            ),
            Column("liabilities_date", "date", "The date of that balance sheet."),
            Column("delta_covar_cap", "float", "`delta_covar` times `market_cap`.", _MONEY),
            *_numbers(
                _RETURN,
                delta_covar_quantile_regression="ΔCoVaR by quantile regression, under the condition `eq`.",
                delta_covar_dcc_normal="ΔCoVaR by DCC with normal innovations, under the condition `le`.",
                delta_covar_dcc_student="The same with Student innovations.",
            ),
        ),
    ),
    Table(
        "rank_agreement",
        "How far the rankings by any two measures of `comparison` agree. Each pair is listed both ways.",
        ("measure", "other"),
        (
            Column("measure", "text", "A column of `comparison`, ranked with the riskiest first."),
            Column("other", "text", "Another."),
            *_numbers(
                "",
                spearman="Spearman's correlation of the two rankings; 1 is full agreement.",
                kendall="Kendall's tau-b of the same.",
            ),
            Column("n", "int", "Institutions that have both measures.", required=True),
        ),
    ),
    Table(
        "network",
        "Pairwise ΔCoVaR for the period after the data. It measures co-movement, not contagion.",
        ("institution", "other"),
        (
            Column("institution", "text", "The institution, country or group in distress."),
            Column("other", "text", "The one whose return is measured."),
            Column("by", "text", "What both are: `institution`, `country` or `group`.", required=True),
            Column("delta_covar", "float", "ΔCoVaR of `other`, given the distress of `institution`.", _RETURN),
            Column("kendall_tau", "float", "Kendall's tau implied by their copula."),
            Column("family", "text", "The copula's family."),
            Column("dynamics", "text", "The recursion of its moving parameters."),
            Column("n", "int", "Periods with both returns.", required=True),
        ),
    ),
    Table(
        "crises",
        "The study's crises, as known at `as_of`.",
        (),
        (
            Column("name", "text", "The crisis."),
            Column("start", "date", "Its first day.", required=True),
            Column("end", "date", "Its last day; empty while it lasts."),
        ),
    ),
    Table(
        "prices",
        "Period prices. They are the user's data, and may be licensed: check before passing them on.",
        ("date", "institution"),
        (
            Column("date", "date", "The period's end."),
            _INSTITUTION,
            Column(
                "price",
                "float",
                "Its last valid price, with masked jumps divided out; an index if returns were given.",
                "the returns' currency",
                required=True,
            ),
        ),
    ),
)
