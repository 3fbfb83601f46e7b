"""The sentences that say what the assets' chances of failing rest on, and what casts doubt."""

from collections.abc import Iterator

from monitor.analyses.asset_chances import HorizonChances
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.results import Results
from monitor.history.coverage import is_group_wide
from monitor.times import to_the_second
from monitor.words import amount


def basis_notes(found: HorizonChances, results: Results, *, is_ranked: bool) -> Iterator[str]:
    status, exposure = results[LawStatus], results[Exposure]
    how = {"configured": "the configured", "h0": "h0's"}.get(status.source, "a fitted")
    law = f"{how} {status.name} law" if found.by_age else f"{how} constant rate"
    reasons = {"age": found.by_age, "recent use": found.by_use, "own record": found.by_record}
    if is_ranked:
        *others, last = (reason for reason, holds in reasons.items() if holds)
        by = f"{', '.join(others)} and {last}" if others else last
        yield f"Chances differ by each asset's {by}, under {law}."
    elif exposure.pace.size > 1:
        yield f"No asset is likelier to fail than another, under {law}."
    else:
        yield f"The chance is that under {law}."
    if exposure.pace.size > 1 and exposure.now.watched_failures and not found.by_record:
        yield "The assets' own records do not show that they differ, so all are taken as alike."
    if status.source in ("fallback", "h0"):
        yield f"There is little to go by: {status.warnings[0]}."
    if found.excess is not None:
        yield (
            f"The law is taken as true, but assets have failed {amount(found.excess, 2)} times as "
            'often as it says; `law = "auto"` would go by their history.'
        )


def coverage_notes(results: Results) -> Iterator[str]:
    exposure, coverage = results[Exposure], results[CoverageStatus]
    standing = exposure.history.stretches.touching(exposure.at, exposure.at)
    if starts := [stretch.time for stretch in standing if is_group_wide(stretch)]:
        since = to_the_second(min(starts))
        yield f"The group has not been watched since {since}, so a later failure may be missing."
    yield from (f"Warning: {warning}." for warning in coverage.warnings)
