"""Statistics of the returns themselves."""

from ...schema import CORRELATION, NOT_NEGATIVE, Column, Table, numbers
from ..columns import INSTITUTION, LJUNG_BOX, LOG_RETURN, statistics

TABLES = (
    Table(
        "descriptives",
        "Statistics of each series of returns, with gaps closed up.",
        ("institution",),
        (
            Column("institution", "text", "The institution, or the named system."),
            Column("n", "int", "Returns.", required=True),
            *numbers(LOG_RETURN, mean="Mean."),
            *numbers(LOG_RETURN, NOT_NEGATIVE, sd="Standard deviation."),
            *numbers(LOG_RETURN, minimum="Least.", maximum="Greatest."),
            *numbers(
                "",
                skewness="Skewness.",
                kurtosis="Kurtosis; 3 for a normal distribution.",
                autocorrelation="At lag 1.",
                autocorrelation_squared="Of the squares, at lag 1.",
            ),
            *LJUNG_BOX,
            *statistics(
                jarque_bera="Jarque-Bera statistic.",
                adf="Augmented Dickey-Fuller statistic, with a constant and lags by AIC.",
                kpss="KPSS statistic, with a constant and Schwert's bandwidth.",
            ),
        ),
        ordered=(("minimum", "mean"), ("mean", "maximum")),
        licensed=("minimum", "maximum"),
    ),
    Table(
        "tau_matrix",
        "Kendall's tau between any two series of returns.",
        ("institution", "other"),
        (
            INSTITUTION,
            Column("other", "text", "The other series."),
            Column("sample_tau", "float", "Empty with fewer than 20 periods in common.", bounds=CORRELATION),
            Column("n", "int", "Periods in common.", required=True),
        ),
        licensed=(),
    ),
)
