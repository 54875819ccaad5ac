"""`estimate`: the in-sample pipeline on DataFrames, for notebooks."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from .config.data import INPUT_TABLES
from .config.loading import make_study
from .data.findings import DataWarning
from .data.inputs import inputs_from_frames
from .data.prepare import prepare
from .errors import SettingsError
from .estimation.checks import check_models
from .pipeline import compute_tables


def estimate(prices: pd.DataFrame, **settings: Any) -> dict[str, pd.DataFrame]:
    """Check the data, fit the models and compute every in-sample table, in memory and without Prefect.

    It runs no backtest and stores nothing.

    Parameters
    ----------
    prices
        As `read_prices` returns them: dates down, an institution in each column.
    **settings
        The sections of a study file as dictionaries, such as ``risk={"alpha": 0.01}``, and ``preset``
        and ``as_of``. Side tables are DataFrames: ``institutions=``, ``market_caps=``, ``market=``,
        ``balance_sheet=``, ``macro=``, ``crises=`` and ``fx=``.

    Returns
    -------
    The tables of a run by name, such as ``risk``, ``forecast``, ``ranking`` and ``findings``. If any
    finding is an error, a `DataWarning` says so.
    """
    side_tables = {name: settings.pop(name) for name in INPUT_TABLES if name in settings}
    study = make_study(settings)
    if paths := [name for name in INPUT_TABLES if getattr(study.data, name) is not None]:
        raise SettingsError(f"data.{paths[0]}: estimate reads no files. Pass a DataFrame as {paths[0]}=.")
    check_models(study)
    panel = prepare(inputs_from_frames(prices, settings=study.data, **side_tables), study)
    tables = compute_tables(panel, study)
    if errors := int((tables["findings"]["severity"] == "error").sum()):
        warnings.warn(f'{errors} finding(s) set data aside. See tables["findings"].', DataWarning, stacklevel=2)
    for message in tables["findings"].query("rule == 'suspect_value'")["message"]:
        warnings.warn(message, DataWarning, stacklevel=2)
    return tables
