"""What has been watched of a group."""

from collections.abc import Iterator
from dataclasses import dataclass

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, USE, TextRow, figure
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.history.group import GroupHistory
from monitor.times import SECOND, Instant, to_the_second
from monitor.usage import CALENDAR, Usage
from monitor.words import counted


@dataclass(frozen=True)
class Totals:
    """A group's assets, failures and exposure."""

    since: Instant | None = figure("When counting began", unit=INSTANT, metric=False)
    assets: int = figure("Assets in the group, retired ones left out", metric="group_assets")
    failures: int = figure("Failures counted in the group", metric="group_failures")
    exposure_seconds: float = figure(
        "Running time watched, summed over the group's assets",
        unit=USE,
        metric="group_exposure_seconds",
    )
    usage: Usage = CALENDAR

    def rows(self) -> Iterator[TextRow]:
        if self.since is None:
            yield "watched", "not yet: run the daemon, or set `since` to count imported history"
            return
        totals = f"{counted(self.assets, 'asset')}, {counted(self.failures, 'failure')}"
        exposure, since = self.usage.amount(self.exposure_seconds), to_the_second(self.since)
        noun = "use" if self.usage.is_metered else "exposure"
        yield "watched", f"{totals} in {exposure} of {noun} since {since}"


@analysis("totals", version=1, position=10, is_inline=True, is_essential=True)
def totals(history: GroupHistory, exposure: Exposure, config: GroupConfig) -> Totals:
    now = exposure.now
    failures = now.watched_failures + now.blind_failures
    return Totals(history.since, exposure.pace.size, failures, now.exposure / SECOND, config.usage)
