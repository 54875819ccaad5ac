"""The quality rules' suites, on evidence that the core derives from a table, such as each jump's size."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covar_core.constraints import range_in_words
from covar_core.data.quality.rule import Check

from .engine import ValidationRecord, validate

_EVERY_ROW = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
}


def judge_by_suite(table: str, checks: Sequence[Check]) -> tuple[list[np.ndarray], list[ValidationRecord]]:
    """Flag the rows of evidence that Great Expectations finds unexpected under all of a rule's ranges."""
    import great_expectations.expectations as gxe

    ranges = {
        f"{place}.{check.rule.name}.{expect.column}": (place, expect)
        for place, check in enumerate(checks)
        for expect in check.rule.expects
    }
    columns = {
        name: pd.Series(checks[place].evidence[e.column].to_numpy(dtype=float)) for name, (place, e) in ranges.items()
    }
    suite = [
        gxe.ExpectColumnValuesToBeBetween(column=name, min_value=e.low, max_value=e.high)
        for name, (_, e) in ranges.items()
    ]
    # Shorter evidence is padded with NaN, which a range check ignores.
    results = validate(table, pd.DataFrame(columns), suite, _EVERY_ROW)
    rows = [result.result.get("unexpected_index_list", []) for result in results]
    flags, record = [np.ones(len(check.evidence), dtype=bool) for check in checks], []
    for (place, _), unexpected in zip(ranges.values(), rows, strict=True):
        flags[place] &= np.isin(np.arange(flags[place].size), unexpected)
    for (place, expect), result, unexpected in zip(ranges.values(), results, rows, strict=True):
        bounds = -np.inf if expect.low is None else expect.low, np.inf if expect.high is None else expect.high
        check = result.expectation_config.type, f"{expect.column} is {range_in_words(bounds)}", bool(result.success)
        counts = flags[place].size, len(unexpected), int(flags[place].sum())
        record.append(ValidationRecord(table, *check, *counts, checks[place].rule.name))
    return flags, record
