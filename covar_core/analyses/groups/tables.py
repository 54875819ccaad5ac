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
    SELECTED,
    SIZE,
    SYSTEM,
    TAILS,
    TELLING,
)

TABLES = (
    Table(
        "group_risk",
        "Multivariate CoVaR, in sample: the system, without a group, when all of the group are at or below their VaR.",
        ("date", "by", "name"),
        (DATE, BY, NAME, IS_FORECAST, FAMILY, *SYSTEM, *CONDITIONAL),
        ordered=TAILS[:2],
        licensed=(*MOMENTS, *TELLING),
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
            Column("members", "text", "Its institutions, separated by commas."),
            Column(
                "pairwise_loglik",
                "float",
                "The sum of the log-likelihoods of all pairs, the system's included.",
            ),
            Column("delta_covar", "float", "The time mean of ΔCoVaR under this candidate.", LOG_RETURN),
            Column("delta_covar_comparable", "float", "The same of the comparable ΔCoVaR.", LOG_RETURN),
        ),
        (PARAMETERS,),
        licensed=(),
    ),
)
