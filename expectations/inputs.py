"""An input table's suite, made from the rules that the core declares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covar_core.data.quality.rule import Check

from .engine import validate

_EVERY_ROW = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
}


def judge_by_suite(table: str, checks: Sequence[Check]) -> list[np.ndarray]:
    """Flag the rows of evidence that Great Expectations finds unexpected under all of a rule's ranges."""
    import great_expectations.expectations as gxe

    columns, expectations, owners = {}, [], []
    for place, check in enumerate(checks):
        for expect in check.rule.expects:
            name = f"{place}.{check.rule.name}.{expect.column}"
            columns[name] = pd.Series(check.evidence[expect.column].to_numpy(dtype=float))
            owners.append(place)
            expectations.append(
                gxe.ExpectColumnValuesToBeBetween(column=name, min_value=expect.low, max_value=expect.high)
            )
    # Shorter evidence is padded with NaN, which a range check passes over.
    results = validate(table, pd.DataFrame(columns), expectations, _EVERY_ROW)
    flags = [np.ones(len(check.evidence), dtype=bool) for check in checks]
    for place, result in zip(owners, results, strict=True):
        flags[place] &= np.isin(np.arange(len(flags[place])), result.result.get("unexpected_index_list", []))
    return flags
