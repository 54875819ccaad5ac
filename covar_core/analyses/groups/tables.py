"""Groups of institutions that are in distress together."""

from ...schema import Column, Table
from ..columns import (
    BY,
    CONDITIONAL,
    DATE,
    FAMILY,
    IS_FORECAST,
    LOG_RETURN,
    MOMENTS,
    NAME,
    PARAMETERS,
    REVEALING,
    SELECTED,
    SIZE,
    SYSTEM,
    TAILS,
)

TABLES = (
    Table(
        "group_risk",
        "In-sample multivariate CoVaR: the risk of the system, without the group, when every member of the group is "
        "at or below its VaR.",
        ("date", "by", "name"),
        (DATE, BY, NAME, IS_FORECAST, FAMILY, *SYSTEM, *CONDITIONAL),
        ordered=TAILS[:2],
        licensed=(*MOMENTS, *REVEALING),
    ),
    Table(
        "group_fits",
        "Every candidate copula of each group in distress.",
        ("by", "name", "family"),
        (
            BY,
            NAME,
            FAMILY,
            SELECTED,
            SIZE,
            Column("members", "text", "The group's institutions, separated by commas."),
            Column(
                "pairwise_loglik",
                "float",
                "The sum of the log-likelihoods of all pairs, including the pairs with the system.",
            ),
            Column("delta_covar", "float", "The mean ΔCoVaR over time under this candidate.", LOG_RETURN),
            Column(
                "delta_covar_comparable",
                "float",
                "The mean comparable ΔCoVaR over time under this candidate.",
                LOG_RETURN,
            ),
        ),
        (PARAMETERS,),
        licensed=(),
    ),
)
