"""Reshape the input tables so that they can be checked against their declarations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import QualityError
from ..schema import Table
from .inputs import Inputs
from .tables import INPUTS


def refuse_faults(faults: list[str]) -> None:
    if faults:
        raise QualityError("\n".join([*faults, "Correct those rows of the file."]))


def as_declared(inputs: Inputs) -> Iterator[tuple[Table, pd.DataFrame]]:
    for name, table in INPUTS.items():
        if (frame := getattr(inputs, name)) is None:
            continue
        if "series" in table.key:  # Long tables are checked many times faster.
            rows, columns = np.nonzero(frame.notna().to_numpy())
            series = pd.Categorical.from_codes(columns, frame.columns)
            yield (
                table,
                pd.DataFrame({"date": frame.index[rows], "series": series, "value": frame.to_numpy()[rows, columns]}),
            )
        else:
            yield table, frame if table.prefixes else frame[[column.name for column in table.columns]]
