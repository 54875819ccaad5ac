"""What must hold of our own tables before they are published."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from covar_core.schema import key_repeats
from covar_core.store.tables import SCHEMAS

from .engine import validate

#: In these tables no measure may be empty, and no number infinite.
COMPLETE = ("risk", "forecast")
MEASURES = (
    *("mu", "sigma", "system_mu", "system_sigma", "kendall_tau", "lambda_lower", "lambda_upper"),
    *("value_at_risk", "expected_shortfall"),
    *(
        "covar",
        "covar_base",
        "delta_covar",
        "delta_covar_comparable",
        "delta_covar_pct",
        "coes",
        "coes_base",
        "delta_coes",
        "delta_coes_pct",
    ),
)
_SHARES = (
    "pit",
    "system_pit",
    "conditional_pit",
    "lambda_lower",
    "lambda_upper",
    "weight",
    "p_value",
    "p_adjusted",
    "p_value_dk",
)
_LARGEST = sys.float_info.max
RANGES = (
    dict.fromkeys((*MEASURES, "ret", "system_ret"), (-_LARGEST, _LARGEST))
    | dict.fromkeys(_SHARES, (0.0, 1.0))
    | dict.fromkeys(("sigma", "system_sigma", "common_sigma"), (sys.float_info.min, _LARGEST))
    | {"kendall_tau": (-1.0, 1.0)}
)
#: A tail's mean lies at or below its quantile.
ORDERED = (("coes", "covar"), ("coes_base", "covar_base"), ("expected_shortfall", "value_at_risk"))
_ROUNDING = 1e-12
_ROWS_A_BATCH = 200_000


class OutputError(RuntimeError):
    """A table that we computed is wrong. It is a fault in the program, not in the input."""


def _ranges(name: str, rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series, float | None, float]]:
    """Each fault in words, the values that would show it, and their bounds."""
    for column in rows.columns:
        if column not in RANGES and not (name in COMPLETE and pd.api.types.is_float_dtype(rows[column])):
            continue
        values, (low, high) = rows[column].astype(float), RANGES.get(column, (-_LARGEST, _LARGEST))
        fault = "not finite" if low == -_LARGEST else "out of range"
        measure = column in MEASURES or (name == "risk" and not column.startswith("param_"))
        if name in COMPLETE and measure:  # A range check passes over NaN, but not over infinity.
            values = values.fillna(np.inf)
        yield f"{column} is {fault}", values, low, high
    for mean, quantile in ORDERED:
        if mean in rows and quantile in rows:
            excess = rows[mean].astype(float) - rows[quantile].astype(float)
            yield f"{mean} is above {quantile}", excess, None, _ROUNDING


def problems(name: str, frame: pd.DataFrame) -> list[str]:
    """What the table's suite finds, in words."""
    import great_expectations.expectations as gxe

    if frame.empty:
        return [f"{name}: the table is empty."] if name == "risk" else []
    key = [column for column in SCHEMAS[name].key if column in frame] if name in SCHEMAS else []
    repeats = pd.Series(key_repeats(frame, key), dtype=np.int8) if key else None
    counts, examples = Counter[str](), dict[str, str]()
    for start in range(0, len(frame), _ROWS_A_BATCH):
        part = slice(start, start + _ROWS_A_BATCH)
        rows = frame.iloc[part]
        checks = list(_ranges(name, rows))
        if repeats is not None:
            checks.append(("the key is repeated", repeats.iloc[part], None, 0))
        if not checks:
            break
        # A copy: Great Expectations holds on to its last columns, and a view would keep their whole table in memory.
        columns = pd.DataFrame({fault: values.to_numpy() for fault, values, _, _ in checks}, copy=True)
        suite = [
            gxe.ExpectColumnValuesToBeBetween(column=fault, min_value=low, max_value=high)
            for fault, _, low, high in checks
        ]
        for fault, result in zip(columns, validate(name, columns, suite, {"result_format": "SUMMARY"}), strict=True):
            if not result.success:
                row = rows.iloc[result.result["partial_unexpected_index_list"][0]]
                counts[fault] += result.result["unexpected_count"]
                examples.setdefault(fault, ", ".join(str(row[column]) for column in key))
    return [f"{name}: {fault} in {count} row(s), such as {examples[fault]}." for fault, count in counts.items()]
