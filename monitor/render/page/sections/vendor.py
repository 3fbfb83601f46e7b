"""The sections for a group with a test, in the places that they have on the page."""

from collections.abc import Callable, Iterator

from monitor.render.page.content import PageSection
from monitor.render.page.subject import ReportSubject
from monitor.render.page.vendor import (
    assumptions,
    decisions,
    digest,
    left_out,
    listing,
    meters,
    plan,
    trusted,
    verdict,
)
from monitor.render.page.vendor.evidence import Evidence


def _if_tested(
    *topics: Callable[[ReportSubject, Evidence], Iterator[PageSection]],
) -> Callable[[ReportSubject], Iterator[PageSection]]:
    def sections(subject: ReportSubject) -> Iterator[PageSection]:
        if evidence := subject.evidence:
            yield from (section for topic in topics for section in topic(subject, evidence))

    return sections


opening = _if_tested(verdict.sections)
plan_and_decisions = _if_tested(plan.sections, decisions.sections)
grounds = _if_tested(
    trusted.sections, meters.sections, left_out.sections, assumptions.sections, digest.sections
)
appendix = _if_tested(listing.sections)
