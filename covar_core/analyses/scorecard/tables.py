"""The scorecard."""

from ...schema import FROM_ONE, Column, Table, numbers

#: The coverage of every interval. A difference is significant if its p-value is below `1 - LEVEL`.
LEVEL = 0.9

TABLES = (
    Table(
        "scorecard",
        "How well each ranking and indicator predicted later losses in this study's data, compared with naive "
        "benchmarks.",
        ("question", "episode", "measure"),
        (
            Column(
                "question",
                "text",
                "`worst_weeks`: who falls most in the system's worst 5% of periods? `crisis`: who falls most over a "
                "crisis? `next_quarter`: how far may the system fall in the next quarter?",
                choices=("worst_weeks", "crisis", "next_quarter"),
            ),
            Column("episode", "text", "A crisis of the study, or `*` for all periods or crises."),
            Column(
                "measure",
                "text",
                "The measure's name in the table that publishes it, or the name of a naive benchmark.",
            ),
            Column(
                "is_rival", "bool", "Whether the measure is a naive benchmark, which needs no model.", required=True
            ),
            Column(
                "n",
                "int",
                "The number of periods or crises scored. For a single crisis, the number of institutions.",
                required=True,
                bounds=FROM_ONE,
            ),
            Column("since", "date", "The first date whose value is scored.", required=True),
            Column(
                "score",
                "float",
                "The mean rank correlation with the later falls in price. For `next_quarter`, the proportional "
                "reduction in quantile (tick) loss from adding the measure to the system's volatility. Higher is "
                "better.",
                required=True,
            ),
            *numbers(
                "", lower="The lower bound of the 90% interval of `score`.", upper="The upper bound of that interval."
            ),
            Column("rival", "text", "The best naive benchmark. For `next_quarter`, the system's volatility."),
            *numbers(
                "",
                gain="The measure's score minus that benchmark's, on the same periods and institutions.",
                gain_lower="The lower bound of the 90% interval of `gain`.",
                gain_upper="The upper bound of that interval.",
            ),
            Column(
                "p_value",
                "float",
                "The two-sided p-value of a zero `gain`, with Holm's adjustment for all measures tested on the "
                "question.",
                "probability",
            ),
        ),
        ordered=(("lower", "upper"), ("gain_lower", "gain_upper")),
        licensed=(),
    ),
)
