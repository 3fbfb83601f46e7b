"""How much of the wanted time the assets ran, and how long a repair takes.

Planned stops count neither as running nor as downtime, and neither does blind time. In a group
with `modes`, an outage of another mode is like a stop.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.figures import RATIO, SECONDS, TextRow, figure
from monitor.analyses.registry import analysis
from monitor.events import Kind
from monitor.history.columns import exact_sum
from monitor.history.group import Block, GroupHistory
from monitor.history.timeline import NEVER
from monitor.times import SECOND, format_duration
from monitor.words import counted, share

_NEARLY_ALL = 0.99


@dataclass(frozen=True, kw_only=True)
class Availability:
    """A group's running time against its downtime by failures."""

    ratio: float | None = figure(
        "[Running time over running time and failure downtime](tests.md#availability), in watched "
        "time. It is a ceiling if some failures came without downtime, and unknown if all did",
        unit=RATIO,
    )
    mttr_seconds: float | None = figure("Mean time to repair, over finished outages", unit=SECONDS)
    repairs: int = figure("Finished outages")
    failures_without_downtime: int = figure("Failures that were reported without `down`")
    coverage: CoverageStatus

    def rows(self) -> Iterator[TextRow]:
        untimed = counted(self.failures_without_downtime, "failure")
        if self.ratio is not None:
            # Never rounded up to a whole that it is not.
            percent = 100 if self.ratio == 1 else min(100 * self.ratio, 99.999)
            text = f"{percent:.5g}% of the wanted time"
            if (watched := self.coverage.watched_ratio or 0) < _NEARLY_ALL:
                text += f" in the {share(watched)} that was watched"
            if self.failures_without_downtime:
                text = f"at most {text}, since {untimed} came without downtime"
            yield (
                "available",
                text + (f", but {caveat}" if (caveat := self.coverage.caveat) else ""),
            )
        elif self.failures_without_downtime:
            yield "available", "unknown, since the failures came without downtime"
        if self.mttr_seconds is not None:
            yield (
                "MTTR",
                f"{format_duration(self.mttr_seconds)}, over {counted(self.repairs, 'repair')}",
            )


def _times_and_counts(block: Block) -> tuple[int, ...]:
    spans, endings, watched = block.spans, block.endings, block.watched_in_spans()
    down_since, ends = spans.down_since[: len(endings)], spans.end[: len(endings)]
    is_repair = endings.ends_outage & (down_since >= block.counting_from)
    # A newcomer's first failure too, since its outage would count.
    is_failure = (endings.kind == Kind.FAILURE) & endings.uses_spare
    is_untimed = is_failure & ~endings.down & (ends >= block.counting_from)
    return (
        exact_sum(watched, spans.size * spans.is_running),
        exact_sum(watched, spans.size * (spans.down_since > NEVER)),
        exact_sum(ends - down_since, is_repair.astype(int)),
        int(np.count_nonzero(is_repair)),
        int(np.count_nonzero(is_untimed)),
    )


@analysis("availability", version=1, position=35)
def availability(history: GroupHistory, coverage: CoverageStatus) -> Availability:
    running, down, repair_time, repairs, untimed = history.total(_times_and_counts)
    # Failures with no downtime at all would read as 100%, which nothing vouches for.
    is_known = running + down > 0 and (down > 0 or not untimed)
    return Availability(
        ratio=running / (running + down) if is_known else None,
        mttr_seconds=repair_time / repairs / SECOND if repairs else None,
        repairs=repairs,
        failures_without_downtime=untimed,
        coverage=coverage,
    )
