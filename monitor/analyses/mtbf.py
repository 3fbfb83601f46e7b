"""The mean time between failures, and the rate against h0, with bands that hold at every moment."""

from collections.abc import Iterator
from dataclasses import dataclass

from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import USE, TextRow, figure, gauge
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.sequential.confidence import expected_failures_band
from monitor.times import SECOND
from monitor.usage import CALENDAR, Usage


@dataclass(frozen=True)
class Band:
    """An estimate, and the present edges of a confidence sequence around it."""

    estimate: float | None = figure("Null where infinite or unknown", metric=False)
    lower: float | None = figure("The lower edge, likewise", metric=False)
    upper: float | None = figure("The upper edge, likewise", metric=False)

    def by_label(self) -> dict[str, float | None]:
        return {"point": self.estimate, "lower": self.lower, "upper": self.upper}


@dataclass(frozen=True)
class Mtbf:
    """How often a group fails, over all its watched time."""

    confidence: float = figure("With which the bands hold, at all moments at once", metric=False)
    mtbf_seconds: Band = figure("Mean time between failures", unit=USE)
    rate_ratio: Band | None = figure("The failure rate as a multiple of h0; null without a test")
    usage: Usage = CALENDAR

    @gauge(
        "group_mtbf_seconds",
        "Mean time between failures: `point`, `lower`, `upper`",
        "estimate",
        unit=USE,
    )
    def mtbf_edges(self) -> dict[str, float | None]:
        return self.mtbf_seconds.by_label()

    @gauge("group_rate_ratio", "The failure rate as a multiple of h0, likewise", "estimate")
    def ratio_edges(self) -> dict[str, float | None] | None:
        return self.rate_ratio.by_label() if self.rate_ratio else None

    def rows(self) -> Iterator[TextRow]:
        mtbf, ratio, amount = self.mtbf_seconds, self.rate_ratio, self.usage.amount
        if mtbf.lower is None:
            return
        band = f"at least {amount(mtbf.lower)}"
        if mtbf.upper is not None:
            band = f"{amount(mtbf.lower)} to {amount(mtbf.upper)}"
        estimate = "" if mtbf.estimate is None else f"{amount(mtbf.estimate)}; "
        yield "MTBF", f"{estimate}{band} with {self.confidence * 100:g}% confidence"
        if ratio and ratio.upper is not None:
            yield "rate", f"{ratio.estimate:.3g} times h0; {ratio.lower:.3g} to {ratio.upper:.3g}"


def _widened_band(failures: float, factor: float, confidence: float) -> tuple[float, float]:
    """On the failures expected, where so many as the factor count as one."""
    fewest, most = expected_failures_band(failures / factor, confidence)
    return factor * fewest, factor * most


@analysis("mtbf", version=1, position=30, is_inline=True, is_essential=True, is_delayed=True)
def mtbf(exposure: Exposure, dispersion: DispersionStatus, config: GroupConfig) -> Mtbf:
    now = exposure.now
    failures, seconds, expected = now.watched_failures, now.exposure / SECOND, now.expected
    fewest, most = _widened_band(failures, dispersion.band_factor, config.confidence)
    if dispersion.surest_part:
        fewest = max(fewest, _widened_band(*dispersion.surest_part, config.confidence)[0])
    between = Band(*(seconds / n if n and seconds else None for n in (failures, most, fewest)))
    ratio = Band(*(n / expected if expected else None for n in (failures, fewest, most)))
    return Mtbf(config.confidence, between, ratio if config.test else None, config.usage)
