"""What a report is about."""

from dataclasses import dataclass
from datetime import tzinfo

from monitor.analyses.results import Results
from monitor.config import Config, GroupConfig
from monitor.history.group import GroupHistory
from monitor.times import Instant, local_time


@dataclass(frozen=True, kw_only=True)
class ReportSubject:
    """One group at one time, with the results of its analyses."""

    name: str
    """The group's key in `config`."""
    config: Config
    results: Results
    at: Instant
    """The time of the evaluation."""

    @property
    def title(self) -> str:
        return self.name

    @property
    def group(self) -> GroupConfig:
        return self.config.groups[self.name]

    @property
    def history(self) -> GroupHistory:
        return self.results[GroupHistory]

    @property
    def zone(self) -> tzinfo:
        return self.config.timezone

    def minute(self, time: float) -> str:
        """As the plant's clocks show it: 2026-03-01 14:05."""
        return local_time(int(time), self.zone)

    def day(self, time: float) -> str:
        return self.minute(time).partition(" ")[0]
