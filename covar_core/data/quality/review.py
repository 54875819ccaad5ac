"""One pass of the quality gate: evaluate the checks, apply `quality.accept`, and collect the findings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...config.study import Study
from ...errors import QualityError, SettingsError, unknown
from ..calendar import period_labels
from ..findings import Finding, Severity
from .rule import Check, Judge
from .rules import RULE_NAMES

#: The rules that the readers or `Review.note` raise directly. Their findings can be accepted like any other.
NOTE_NAMES = frozenset(
    (
        *("chosen_column", "chosen_sheet", "date_order", "decimal_mark", "encoding", "ignored_column"),
        *("ignored_file", "intraday", "name_spelling", "quoted_price", "repeated_rows", "short_rows"),
        *("adjusted_prices", "fiscal_period", "unmatched_names"),
        *("short_year", "skipped_rows", "time_zone", "unadjusted_prices", "unreadable_value"),
        *("cap_currency", "coarse_caps", "empty_system", "incomplete_period", "merged_rows", "returns_unit"),
        *("closing_times", "short_period", "system_currency", "unknown_institution", "unused_acceptance", "week_label"),
    )
)
_MAX_LISTED = 25
_MAX_IN_MESSAGE = 8


class Review:
    def __init__(self, study: Study, judge: Judge) -> None:
        self.study = study
        self.findings: list[Finding] = []
        self._window = _window(study)
        self._judge = judge
        self._used: set[int] = set()
        known = RULE_NAMES | NOTE_NAMES
        for entry in study.quality.accept:
            if entry.rule not in known:
                raise SettingsError(f"quality.accept: {unknown('rule', entry.rule, known)}")

    def check(self, table: str, *checks: Check) -> list[pd.DataFrame]:
        """Record a finding for each flagged row. Return each check's rows to act on, with the `reason` if accepted."""
        pending = [check for check in checks if len(check.evidence)]
        flags = iter(self._judge(table, pending) if pending else [])
        return [
            self._record(table, c, next(flags)) if len(c.evidence) else c.evidence.assign(reason=None) for c in checks
        ]

    def note(self, table: str, rule: str, severity: Severity, action: str, message: str, **place: Any) -> None:
        self.add([Finding(table=table, rule=rule, severity=severity, action=action, message=message, **place)])

    def add(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            dates = pd.Series([finding.date], dtype="datetime64[us]")
            if finding.rule == "unreadable_value" and self._outside(finding.table, dates, dates).all():
                continue
            reason = self._reason(finding.rule, finding.institution, finding.date)
            self.findings.append(finding if reason is None else _accepted(finding, reason, finding.action))

    def note_unused_exceptions(self) -> None:
        as_of = self.study.as_of
        for place, entry in enumerate(self.study.quality.accept):
            if place not in self._used and not (as_of and entry.date and entry.date > as_of):
                message = (
                    f"quality.accept has an entry for {entry.rule} that matches no finding. Correct or remove the "
                    "entry."
                )
                date = entry.date and pd.Timestamp(entry.date)
                self.note(
                    "prices",
                    "unused_acceptance",
                    "warning",
                    "ignored",
                    message,
                    institution=entry.institution,
                    date=date,
                )

    def errors(self, table: str, rule: str) -> list[Finding]:
        return [f for f in self.findings if (f.table, f.rule, f.severity) == (table, rule, "error")]

    def stop_on_errors(self) -> None:
        errors = [finding for finding in self.findings if finding.severity == "error"]
        if errors and self.study.quality.on_error == "fail":
            self.stop(f'{len(errors)} error(s) in the data, and quality.on_error is "fail":', errors)

    def stop(self, headline: str, findings: list[Finding]) -> None:
        lines = [headline, *(f"  {finding}" for finding in findings[:_MAX_IN_MESSAGE])]
        if len(findings) > _MAX_IN_MESSAGE:
            lines.append(f"  and {len(findings) - _MAX_IN_MESSAGE} more. Run `covar validate` to list them all.")
        raise QualityError("\n".join(lines))

    def _record(self, table: str, check: Check, flagged: np.ndarray) -> pd.DataFrame:
        rule, rows = check.rule, check.evidence[flagged]
        reasons: list[str | None] = [None] * len(rows)
        if self.study.quality.accept:
            places = zip(rows["institution"], rows["date"], strict=True)
            reasons = [self._reason(rule.name, name, date) for name, date in places]
        rows = rows.assign(reason=pd.Series(reasons, index=rows.index, dtype=object))
        shown = rows[~self._outside(table, rows["date"], rows.get("until", rows["date"]))]
        failing = rule.stops == "on_fail" and self.study.quality.on_error == "fail"
        severity = "error" if failing else rule.severity
        by_name = shown.groupby("institution", dropna=False)
        shown = shown.assign(place=by_name.cumcount() + 1, total=by_name["value"].transform("size"))
        if severity != "error":
            shown = shown[shown["place"] <= _MAX_LISTED]
        found = []
        for row in shown.to_dict("records"):
            message = rule.message.format(**row)
            if severity != "error" and row["place"] == _MAX_LISTED < row["total"]:
                message += (
                    f" Another {row['total'] - _MAX_LISTED} later cases are treated in the same way, and are not "
                    "listed."
                )
            finding = Finding(
                table=table,
                institution=None if pd.isna(row["institution"]) else row["institution"],
                date=None if pd.isna(row["date"]) else row["date"],
                value=float(row["value"]),
                rule=rule.name,
                severity=severity,
                action=row.get("action") or rule.action,
                message=message,
            )
            if row["reason"] is not None:
                finding = _accepted(
                    finding, row["reason"], "kept" if rule.masks or rule.stops != "never" else rule.action
                )
            found.append(finding)
        self.findings += found
        if rule.stops == "always" and (errors := [finding for finding in found if finding.severity == "error"]):
            self.stop(f"{getattr(self.study.data, table) or table} cannot be used as it is:", errors)
        return rows[rows["reason"].isna()] if rule.masks else rows

    def _outside(self, table: str, first: pd.Series, last: pd.Series) -> pd.Series:
        """Which findings cannot affect the sample. They are not listed, and do not stop the run."""
        since, until = self._window
        return ((last < since) | (first > until)) & (table in ("prices", "market_caps"))

    def _reason(self, rule: str, institution: str | None, date: pd.Timestamp | None) -> str | None:
        """The reason that `quality.accept` gives for this finding, by its own date or by its period's date."""
        data = self.study.data
        for place, entry in enumerate(self.study.quality.accept):
            if entry.rule != rule or entry.institution not in (None, institution):
                continue
            if entry.date is not None:
                if date is None or pd.isna(date):
                    continue
                label = period_labels(pd.DatetimeIndex([date]), data.frequency, data.week_end)[0]
                if pd.Timestamp(entry.date) not in (date, label):
                    continue
            self._used.add(place)
            return entry.reason
        return None


def _window(study: Study) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day on which a move can enter a return of the sample."""
    data = study.data
    since = pd.Timestamp(data.start or "1700-01-01")
    days = pd.date_range(end=since, periods=32)
    labels = period_labels(days, data.frequency, data.week_end)
    return days[labels == labels[-1]][0], pd.Timestamp(data.end or "2201-01-01")


def _accepted(finding: Finding, reason: str, action: str) -> Finding:
    return replace(
        finding,
        severity="info",
        action=f"accepted, {action}",
        message=f"{finding.message} Accepted: {reason}",
    )
