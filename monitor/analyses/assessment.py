"""Whether a group keeps its promise, judged over all its watched time and said in one sentence.

The promise is h0. The test's verdict is that of its last round alone, so a group that has failed
far too often for years can still show an acceptance; the assessment is what is read first.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

from monitor.analyses.change import ChangeStatus
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import TextRow, figure, gauge
from monitor.analyses.h1_ratio import H1Ratio
from monitor.analyses.meter import MeterStatus
from monitor.analyses.mtbf import Band, Mtbf
from monitor.analyses.promise import observed_against_promised
from monitor.analyses.registry import analysis
from monitor.analyses.rounds import Rounds
from monitor.config import GroupConfig
from monitor.sequential.hypotheses import Hypotheses
from monitor.sequential.rounds import Verdict


class Finding(StrEnum):
    """Where the band on the rate lies, against the promise."""

    WORSE = "worse"
    BETTER = "better"
    CONSISTENT = "consistent"
    OPEN = "open"

    @property
    def words(self) -> str:
        return _WORDS[self]


_WORDS = {
    Finding.WORSE: "Worse than promised",
    Finding.BETTER: "Better than promised",
    Finding.CONSISTENT: "Consistent with the promise",
    Finding.OPEN: "Too early to tell",
}


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """What was observed of a group, against what was promised."""

    finding: Finding = figure(
        "Over all the watched time: `worse` or `better` if the band on the rate excludes h0, "
        "`consistent` if it excludes only h1, and otherwise `open`"
    )
    sentence: str = figure("The finding in words, with the observed and the promised figure")
    caveat: str | None = figure(
        "Why a finding other than `worse` must not be read as good news of the present, or null"
    )
    comparison: str
    """The part of the sentence that gives the figures."""

    @gauge("assessment_finding", "1 for the finding over all the watched time", "finding")
    def findings(self) -> Mapping[Finding, bool]:
        return {finding: finding is self.finding for finding in Finding}

    @gauge("assessment_caveat", "1 when the finding must not be read as good news of the present")
    def has_caveat(self) -> bool:
        return self.caveat is not None

    def rows(self) -> Iterator[TextRow]:
        yield "assessment", self.sentence


@analysis(
    "assessment",
    version=1,
    settings=lambda config: config.test,
    position=5,
    is_essential=True,
    is_delayed=True,
)
def assessment(
    mtbf: Mtbf,
    exposure: Exposure,
    h1_ratio: H1Ratio | None,
    rounds: Rounds,
    change: ChangeStatus | None,
    coverage: CoverageStatus,
    meter: MeterStatus | None,
    config: GroupConfig,
) -> Assessment:
    assert config.test
    assert config.design
    assert mtbf.rate_ratio
    pair = config.design.hypotheses
    band, multiple = mtbf.rate_ratio, h1_ratio.multiple if h1_ratio else pair.ratio
    finding = _finding(band, multiple)
    caveat = None if finding is Finding.WORSE else _recent_bad_news(pair, rounds, change)
    if finding in (Finding.BETTER, Finding.CONSISTENT):
        caveat = caveat or _doubt(coverage) or _omission(meter, exposure)
    # To exclude an h1 that is better than h0 says nothing against a far higher rate.
    if finding is Finding.CONSISTENT and multiple and multiple < 1:
        caveat = caveat or _far_worse(band, 1 / multiple)
    comparison = observed_against_promised(config.test, exposure.now, mtbf)
    opening = f"{finding.words}, but {caveat}" if caveat else finding.words
    return Assessment(
        finding=finding, sentence=f"{opening}: {comparison}.", caveat=caveat, comparison=comparison
    )


def _finding(band: Band, h1_ratio: float | None) -> Finding:
    """The band and `h1_ratio` are multiples of h0."""
    if band.lower is None or band.upper is None:
        return Finding.OPEN
    if band.lower > 1:
        return Finding.WORSE
    if band.upper < 1:
        return Finding.BETTER
    if h1_ratio is None or band.lower <= h1_ratio <= band.upper:
        return Finding.OPEN
    return Finding.CONSISTENT


def _far_worse(band: Band, multiple: float) -> str | None:
    is_possible = band.upper is not None and band.upper >= multiple
    return "a far higher failure rate is not ruled out" if is_possible else None


def _recent_bad_news(pair: Hypotheses, rounds: Rounds, change: ChangeStatus | None) -> str | None:
    """A long good record outweighs a bad month in the band, and must not hide it."""
    if rounds.present.verdict is Verdict.REJECT and not pair.seeks_improvement:
        return "the last round rejected the promise"
    if change and change.worse.alarm:
        return "the failure rate has lately risen"
    return None


def _omission(meter: MeterStatus | None, exposure: Exposure) -> str | None:
    """A few failures always await a reading. They matter once they are a fifth of all."""
    if meter and 4 * meter.awaiting_failures > exposure.now.watched_failures:
        return meter.omission
    return None


def _doubt(coverage: CoverageStatus) -> str | None:
    if coverage.caveat:
        return coverage.caveat
    if coverage.verdict_caveat:
        return "most of the time since the last round was not watched"
    if coverage.watched_ratio is not None and coverage.watched_ratio < 1 / 2:
        return "most of its time was not watched"
    return None
