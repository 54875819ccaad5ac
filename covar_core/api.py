"""`analyse` and `estimate`: the pipeline in memory, for notebooks and scripts."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from . import plugins
from .analyses.catalogue import all_analyses, check_study
from .config.data import INPUT_TABLES
from .config.loading import load_study, make_study
from .config.study import Study
from .data.findings import DataWarning
from .data.inputs import Inputs, inputs_from_frames, read_inputs
from .data.prepare import prepare
from .engine.analysis import PHASES, Analysis
from .engine.executor import LocalExecutor
from .engine.pipeline import Pipeline
from .engine.steps import step_of
from .errors import SettingsError
from .provenance import OPERATIONAL
from .store.study_tables import StudyTables

_BAR = "{desc}: {bar:20} {n_fmt}/{total_fmt} [{elapsed}]"
_NOT_ESTIMATED = ("backtest", "indicators", "joint", "scorecard", "vulnerability")


def analyse(study: str | os.PathLike[str] | pd.DataFrame, *, progress: bool = True, **settings: Any) -> StudyTables:
    """Run every analysis of a study, including the backtests, in memory and without Prefect.

    The tables equal those of `covar run`, except that `covar run` adds the table `validation`. Nothing is cached or
    stored, and no notification is sent.

    Parameters
    ----------
    study : str, path or pandas.DataFrame
        A study file, a folder that contains one, or a price file. It can also be a DataFrame of prices, as for
        `estimate`.
    progress : bool
        Whether to show a progress bar.
    **settings
        Sections of settings that override the study file's, such as ``risk={"alpha": 0.01}``. ``compute={"workers":
        1}`` limits the number of threads. If `study` is a DataFrame, pass the supporting tables as DataFrames too, as
        for `estimate`.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables by name. Look at ``findings`` first, and at ``forecast`` for the next period's CoVaR. Measures are
        decimal log returns, so a loss is negative. The exception is a column whose name ends in ``_fall``: that is a
        simple fall in price, so a loss is positive. `stress`, `shock` and the `figures` accept this dictionary in place
        of a stored run.

    Raises
    ------
    CovarError
        If a setting is invalid, a file cannot be read, or the quality gate stops the run.

    Warns
    -----
    DataWarning
        If data was excluded, if a value is suspect, or if a setting has no effect outside `covar run`.
    """
    if isinstance(study, str | os.PathLike):
        if frames := [name for name in INPUT_TABLES if name in settings]:
            raise SettingsError(
                f"{frames[0]}= cannot be combined with a study file, which reads its tables from files. Pass "
                f'data={{"{frames[0]}": "FILE"}}, or pass the prices as a DataFrame too.'
            )
        check_study(parsed := load_study(os.fspath(study), overrides=settings))
        inputs = read_inputs(parsed)
    else:
        parsed, inputs = _from_frames("analyse", study, settings)
    if ignored := [key for key in _given(settings, OPERATIONAL) if key != "compute.workers"]:
        _warn(
            f"analyse ignores {', '.join(ignored)}: it runs once, in this process. Use `covar run` or `covar serve` "
            "to apply these settings."
        )
    with tqdm(desc="Checking the data", total=1, bar_format=_BAR, disable=not progress) as bar:

        def show(stage: str, done: int, total: int) -> None:
            if step := step_of(stage):
                bar.total, bar.n = total, done
                bar.set_description_str(step)

        tables = _compute(all_analyses(), inputs, parsed, LocalExecutor(parsed.compute.worker_count, show))
        bar.set_description_str("Done")
    return _warn_of_findings(tables)


def estimate(prices: pd.DataFrame, **settings: Any) -> StudyTables:
    """Check a DataFrame of prices, fit the models and compute the in-sample tables, without Prefect.

    This is the quick form of `analyse`. It stores nothing, and it skips the backtests, the joint model, the
    vulnerability measures, the indicators and the scorecard.

    Parameters
    ----------
    prices : pandas.DataFrame
        A row for each date and a column for each institution, as `read_prices` returns them.
    **settings
        The sections of a study file as dictionaries, such as ``risk={"alpha": 0.01}``, and the settings ``preset`` and
        ``as_of``. Supporting tables are DataFrames: ``institutions=``, ``market_caps=``, ``market=``,
        ``balance_sheet=``, ``macro=``, ``crises=`` and ``fx=``.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables by name, such as ``risk``, ``forecast``, ``ranking`` and ``findings``. Measures are decimal log
        returns, so a loss is negative. A row of ``risk`` uses the returns before its date, with parameters estimated on
        the whole sample. ``forecast`` is for the period after the data.

    Raises
    ------
    CovarError
        If a setting is invalid, a table cannot be understood, or the quality gate stops the run.

    Warns
    -----
    DataWarning
        If data was excluded, if a value is suspect, or if a setting belongs to a step that `estimate` skips.
    """
    study, inputs = _from_frames("estimate", prices, settings)
    ignored = _given(settings, OPERATIONAL | {name for name in _NOT_ESTIMATED if getattr(study, name).enabled})
    ignored += ["determinants.point_in_time"] if study.determinants.point_in_time else []
    for table, options in study.data.read:
        ignored += [f"data.read.{table}.{key}" for key in ("sheet", "encoding") if getattr(options, key) is not None]
    if ignored:
        _warn(
            f"estimate ignores {', '.join(ignored)}: it only computes the in-sample tables from DataFrames, in this "
            "process. Use `analyse` or `covar run` to apply these settings."
        )
    return _warn_of_findings(
        _compute((analysis for analysis in all_analyses() if analysis.in_estimate), inputs, study, LocalExecutor())
    )


def _from_frames(caller: str, prices: pd.DataFrame, settings: dict[str, Any]) -> tuple[Study, Inputs]:
    study = make_study({name: section for name, section in settings.items() if name not in INPUT_TABLES})
    if paths := [name for name in INPUT_TABLES if getattr(study.data, name) is not None]:
        raise SettingsError(
            f"data.{paths[0]}: {caller} reads no files when the prices are a DataFrame. Pass a DataFrame as "
            f"{paths[0]}=."
        )
    check_study(study)
    supporting_tables = {name: settings[name] for name in INPUT_TABLES if name in settings}
    return study, inputs_from_frames(prices, settings=study.data, **supporting_tables)


def _compute(analyses: Iterable[Analysis], inputs: Inputs, study: Study, executor: LocalExecutor) -> StudyTables:
    with threadpool_limits(1):  # As in a flow. More threads would change the rounding of sums.
        pipeline = Pipeline(analyses, prepare(inputs, study), study, executor)
        pipeline.run(*PHASES)
        tables = StudyTables(pipeline.finish())
    tables.manifest = {"settings": study.model_dump(mode="json"), "plugins": plugins.digests()}
    return tables


def _warn_of_findings(tables: StudyTables) -> StudyTables:
    findings = tables["findings"]
    if errors := int((findings["severity"] == "error").sum()):
        _warn(f'{errors} finding(s) excluded data from the analysis. See tables["findings"].', 4)
    for message in findings.loc[findings["rule"] == "suspect_value", "message"]:
        _warn(message, 4)
    return tables


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, DataWarning, stacklevel=stacklevel)


def _given(settings: dict[str, Any], sections: set[str]) -> list[str]:
    """The keys that the caller set in these sections, not counting those that a preset sets."""
    given = Study.model_validate({name: settings[name] for name in sections if name in settings})
    return [f"{name}.{key}" for name in sorted(sections) for key in sorted(getattr(given, name).model_fields_set)]
