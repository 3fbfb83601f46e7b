"""What a report is about."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.results import Results
from monitor.analyses.totals import Totals
from monitor.config import Config, GroupConfig
from monitor.errors import printable
from monitor.events import Event
from monitor.history.group import GroupHistory
from monitor.render.page.best_law import BestLaw, find_best_law
from monitor.render.page.unrecorded import unrecorded_seconds
from monitor.render.page.vendor.evidence import Evidence
from monitor.render.page.wording import some_names, span
from monitor.times import Instant, format_instant, local_time


@dataclass(frozen=True, kw_only=True)
class FileSource:
    """The file that a report was made from, where there is no configured group."""

    name: str
    """Without its folder."""
    digest: str
    """Its SHA-256."""
    command: str
    """What makes this report of it."""
    names_assets: bool
    lacks_sound_assets: bool
    """Whether the fleet is just the assets that the file names."""
    flattering: Sequence[str]
    """Clauses, each a sign that failures are missing from time that counts."""
    overstating: Sequence[str]
    """Other reasons why the MTBF may come out too long."""
    assumptions: Sequence[tuple[str, str]]
    outcomes: Sequence[tuple[str, int]]
    """What became of its rows, and of how many."""
    remarks: Sequence[tuple[str, str]]
    """How it was read, and the rest of the import's account."""


@dataclass(frozen=True, kw_only=True)
class ReportSubject:
    """One group at one time, with the results of its analyses."""

    name: str
    """The group's key in `config`."""
    config: Config
    results: Results
    at: Instant
    """The time of the evaluation."""
    horizons: Mapping[str, float]
    """Those that were forecast: seconds, by their labels."""
    source: FileSource | None = None
    whole_file: Results | None = None
    """The results with a file's records that stand far outside the watch, if it has any."""
    evidence: Evidence | None = None
    """For a group with a test."""
    silent_assets: Sequence[str] = ()
    """Those of a group whose records stop long before its own."""
    options: Sequence[str] = ()
    """Those of the command that shape a group's page, but for its time."""

    @property
    def title(self) -> str:
        return printable(self.source.name if self.source else self.name)

    @property
    def all_time(self) -> Results:
        """For counts and sums. What depends on time comes from `results`."""
        return self.whole_file or self.results

    @property
    def set_aside(self) -> int:
        """How many failures are in the counts and sums, but outside the watch."""
        return self.all_time[Totals].failures - self.results[Totals].failures

    @cached_property
    def best_law(self) -> BestLaw:
        return find_best_law(self.name, self.group, self.results[Exposure], self.at)

    @cached_property
    def blind_stretches(self) -> Sequence[Event]:
        """Those within the report's period, cut to it. One that lasts to its end is open."""
        start, end = self.history.counting_from, self.at
        cut = (
            each._replace(
                time=max(each.time, start),
                until=None if (each.until or end + 1) > end else each.until,
            )
            for each in self.history.stretches.touching(start, end)
        )
        within = (each for each in cut if each.time < end)
        return sorted(within, key=lambda each: (each.time, each.id))

    @property
    def unrecorded_seconds(self) -> float:
        return unrecorded_seconds(self.history, self.at)

    @property
    def flattering(self) -> list[str]:
        """Clauses, each a sign that failures are missing from time that counts."""
        if self.source:
            return list(self.source.flattering)
        signs = []
        if seconds := self.unrecorded_seconds:
            signs.append(f"no record vouches for the last {span(seconds)}")
        if self.silent_assets:
            signs.append(
                f"{some_names(self.silent_assets)} fell silent, and that counts as running"
            )
        return signs

    @property
    def doubts(self) -> list[str]:
        """Clauses that say why the figures may be too good. No good news is given without them."""
        return [*self.flattering, *filter(None, [self.results[CoverageStatus].caveat])]

    @property
    def confidence(self) -> str:
        return f"{self.group.confidence * 100:g}% confidence"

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

    @cached_property
    def has_days_alone(self) -> bool:
        """Whether some records are dated by the day alone, so that their times are made up."""
        return any(chunk.by_day.any() for chunk in self.history.events.chunks)

    def day(self, time: float) -> str:
        return self.minute(time).partition(" ")[0]

    def command(self, *words: str) -> str:
        """A command as a reader can type it, for the time of this report."""
        return printable(shlex.join(["relmon", *words, "--at", format_instant(self.at)]))

    def events_command(self, *filters: str) -> str:
        """What lists all of the group's events that pass these filters."""
        return self.command("events", f"--group={self.name}", *filters, "--limit=0")
