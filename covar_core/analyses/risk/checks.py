"""Refuse model settings that cannot run, before any data is read."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

from ...config.study import Study
from ...copulas.group import check_group_family
from ...copulas.registry import get_dynamics, get_family
from ...copulas.selection import candidates
from ...data.findings import Finding
from ...errors import SettingsError
from ...innovations.law import get_distribution
from ...margins.selection import choices, identified
from ...numerics.parameters import check_level
from ..backtest.model_forecasts import MAX_SEED, check_count


def check_models(study: Study) -> list[Finding]:
    """Raise `SettingsError`, or return a finding for each candidate that will be skipped."""
    _each("margin.distribution", get_distribution, study.margin.distribution)
    _each("copula.families", get_family, study.copula.families)
    _each("copula.dynamics", get_dynamics, study.copula.dynamics)
    _each("groups.families", lambda name: check_group_family(get_family(name)), study.groups.families)
    if study.backtest.enabled:
        check_count("backtest.seed", study.backtest.seed, 0, MAX_SEED)
        for level in study.backtest.betas:
            check_level("each of backtest.betas", level)
    if not any(map(identified, itertools.product(*choices(study.margin)))):
        raise SettingsError("margin: with p = o = 0 no shock reaches the variance. Set p or o, or q = 0.")
    if (study.groups.by or study.groups.named) and (study.risk.condition, study.risk.base_state) != (
        "le",
        "median",
    ):
        raise SettingsError(
            'groups in distress are defined only for risk.condition = "le" and risk.base_state = "median".'
        )
    reasons = candidates(study.copula)
    skipped = [f"{family} with {dynamics}: {why}" for (family, dynamics), why in reasons.items() if why]
    if len(skipped) == len(reasons):
        raise SettingsError(f"copula: no candidate can be fitted. {'; '.join(skipped)}. Add static to copula.dynamics.")
    return [
        Finding(
            table="copula_fits",
            rule="candidate_skipped",
            severity="warning",
            action="skipped",
            message=f"{why}.",
        )
        for why in skipped
    ]


def _each(key: str, check: Callable[[str], object], names: Iterable[str]) -> None:
    for name in names:
        try:
            check(name)
        except SettingsError as error:
            raise SettingsError(f"{key}: {error}") from None
