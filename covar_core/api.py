"""`estimate`: the in-sample pipeline on DataFrames, for notebooks."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from .analyses.risk.checks import check_models
from .config.data import INPUT_TABLES
from .config.loading import make_study
from .config.study import Study
from .data.findings import DataWarning
from .data.inputs import inputs_from_frames
from .data.prepare import prepare
from .errors import SettingsError
from .pipeline import compute_tables
from .provenance import OPERATIONAL


def estimate(prices: pd.DataFrame, **settings: Any) -> dict[str, pd.DataFrame]:
    """Check the data, fit the models and compute every in-sample table, in memory and without Prefect.

    It runs no backtest and stores nothing, and warns of any setting that it therefore ignores.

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
    if ignored := _ignored(settings, study):
        message = f"estimate ignores {', '.join(ignored)}: it reads no files, runs no backtest and works in this "
        warnings.warn(f"{message}process. Use `covar run` for those.", DataWarning, stacklevel=2)
    panel = prepare(inputs_from_frames(prices, settings=study.data, **side_tables), study)
    tables = compute_tables(panel, study)
    if errors := int((tables["findings"]["severity"] == "error").sum()):
        warnings.warn(f'{errors} finding(s) set data aside. See tables["findings"].', DataWarning, stacklevel=2)
    for message in tables["findings"].query("rule == 'suspect_value'")["message"]:
        warnings.warn(message, DataWarning, stacklevel=2)
    return tables


def _ignored(settings: dict[str, Any], study: Study) -> list[str]:
    """The keys that were given and that only a run reads. A preset's are not the caller's."""
    given = Study.model_validate({name: settings[name] for name in (*OPERATIONAL, "backtest") if name in settings})
    sections = sorted(OPERATIONAL | ({"backtest"} if given.backtest.enabled else set()))
    keys = [f"{name}.{key}" for name in sections for key in sorted(getattr(given, name).model_fields_set)]
    keys += ["determinants.point_in_time"] if study.determinants.point_in_time else []
    for table, options in study.data.read:
        keys += [f"data.read.{table}.{key}" for key in ("sheet", "encoding") if getattr(options, key) is not None]
    return keys
