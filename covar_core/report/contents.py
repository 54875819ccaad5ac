"""Every section of a run's report, in order."""

from __future__ import annotations

from collections.abc import Iterable

from ..analyses.catalogue import all_analyses
from ..present.blocks import Section
from . import audit, cautions, histories, overview, picker, summary


def result_sections() -> list[Section]:
    """The sections that the analyses define."""
    return _in_order(section for analysis in all_analyses() for section in analysis.sections)


def page_sections() -> list[Section]:
    own = summary.FIRST_SCREEN, overview.SECTION, *histories.SECTIONS, picker.SECTION, cautions.SECTION
    return _in_order([*own, *result_sections(), *audit.SECTIONS])


def terminal_sections() -> dict[str, list[Section]]:
    """The sections, by the name that `covar show` takes."""
    named: dict[str, list[Section]] = {}
    for section in (summary.IN_BRIEF, *page_sections()):
        for name in (section.id,) if section.names is None else section.names:
            named.setdefault(name, []).append(section)
    return named


def artifact_sections() -> dict[str, list[Section]]:
    """The sections, by their artifact key in the Prefect UI."""
    keyed: dict[str, list[Section]] = {}
    for section in (summary.IN_BRIEF, *page_sections()):
        if key := section.id if section.artifact is None else section.artifact:
            keyed.setdefault(key, []).append(section)
    return keyed


def _in_order(sections: Iterable[Section]) -> list[Section]:
    return sorted(sections, key=lambda section: section.place)
