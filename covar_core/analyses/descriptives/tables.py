"""Statistics of the returns themselves."""

from ...schema import CORRELATION, NOT_NEGATIVE, Column, Table, numbers
from ..columns import INSTITUTION, LJUNG_BOX, LOG_RETURN, statistics

TABLES = (
    Table(
        "descriptives",
        "Descriptive statistics of each series of returns. Missing periods are skipped.",
        ("institution",),
        (
            Column("institution", "text", "The institution, or the system if `system.column` names one."),
            Column("n", "int", "The number of returns.", required=True),
            *numbers(LOG_RETURN, mean="Mean."),
            *numbers(LOG_RETURN, NOT_NEGATIVE, sd="Standard deviation."),
            *numbers(LOG_RETURN, minimum="The lowest return.", maximum="The highest return."),
            *numbers(
                "",
                skewness="Skewness.",
                kurtosis="Kurtosis; 3 for a normal distribution.",
                autocorrelation="Autocorrelation of the returns at lag 1.",
                autocorrelation_squared="Autocorrelation of the squared returns at lag 1.",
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
            Column(
                "sample_tau",
                "float",
                "The sample Kendall's tau. Empty with fewer than 20 periods in common.",
                bounds=CORRELATION,
            ),
            Column("n", "int", "The number of periods in common.", required=True),
        ),
        licensed=(),
    ),
)
