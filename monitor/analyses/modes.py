"""A group's failure modes, worst first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitor.analyses.figures import SECONDS, TextRow, figure
from monitor.analyses.loss_sums import LossPeriods
from monitor.analyses.pareto import ListedRows
from monitor.analyses.registry import analysis


@dataclass(frozen=True)
class ModeLoss:
    """What one mode has cost."""

    mode: str | None = figure('Its name; null for no mode, and `""` for the rest of the table')
    failures: int = figure("Its part of the failures")
    downtime_seconds: float | None = figure(
        "That of the outages that it began; null if none was recorded", unit=SECONDS
    )
    cost: float | None = figure("Of its failures and replacements; null if none was recorded")


@dataclass(frozen=True)
class Modes:
    """The Pareto table by mode, over all the time that counts."""

    modes: Sequence[ModeLoss] = figure(
        "[The ten worst by each measure](losses.md#pareto-tables), and the rest. They are in order "
        "of downtime, then of cost, then of failures"
    )

    def rows(self) -> Iterator[TextRow]:
        """None, since `losses` tells of the modes beside the assets."""
        return iter(())


@analysis("modes", version=1, position=36, is_inline=True)
def modes(loss_periods: LossPeriods) -> Modes:
    return Modes(ListedRows(loss_periods.overall.by_mode, ModeLoss))
