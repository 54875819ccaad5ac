"""The study: one model behind the study file, `--set`, the Python API and Prefect's form."""

from __future__ import annotations

import datetime as dt

from pydantic import Field

from .backtest import BacktestSettings
from .compute import ComputeSettings
from .data import DataSettings, QualitySettings, SystemSettings
from .determinants import DeterminantSettings
from .joint import JointSettings
from .models import CopulaSettings, GroupSettings, MarginSettings, OutputSettings, RiskSettings
from .monitor import IndicatorSettings, NetworkSettings, ScorecardSettings, UncertaintySettings
from .operations import NotifySettings, RefreshSettings, ScheduleSettings
from .report import ReportSettings
from .section import Settings
from .vulnerability import SriskSettings, VulnerabilitySettings


class Study(Settings):
    preset: str | None = Field(
        None,
        description="A named set of defaults, which the study's own settings override: `monitor`, which forecast "
        "best out of sample, or the settings of one of the papers.",
    )
    as_of: dt.date | None = Field(None, description="Use only the data that was known on this date.")
    data: DataSettings = DataSettings()
    quality: QualitySettings = QualitySettings()
    system: SystemSettings = SystemSettings()
    margin: MarginSettings = MarginSettings()
    copula: CopulaSettings = CopulaSettings()
    risk: RiskSettings = RiskSettings()
    groups: GroupSettings = GroupSettings()
    outputs: OutputSettings = OutputSettings()
    backtest: BacktestSettings = BacktestSettings()
    determinants: DeterminantSettings = DeterminantSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    network: NetworkSettings = NetworkSettings()
    joint: JointSettings = JointSettings()
    vulnerability: VulnerabilitySettings = VulnerabilitySettings()
    srisk: SriskSettings = SriskSettings()
    indicators: IndicatorSettings = IndicatorSettings()
    scorecard: ScorecardSettings = ScorecardSettings()
    report: ReportSettings = ReportSettings()
    compute: ComputeSettings = ComputeSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    refresh: RefreshSettings = RefreshSettings()
    notify: NotifySettings = NotifySettings()

    def with_week_end(self, weekday: str) -> Study:
        return self.model_copy(update={"data": self.data.model_copy(update={"week_end": weekday})})
