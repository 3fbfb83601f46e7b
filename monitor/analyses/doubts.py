"""Signs that time which counts as watched was not: a long quiet, and assets that were not there."""

import math
from collections.abc import Callable, Iterator, Sequence

from monitor.analyses.steps import Tally
from monitor.coverage import history_gap_id, void_command
from monitor.history.coverage import Additions
from monitor.times import SECOND, Instant, format_duration, to_the_second

_QUIET_CHANCE = 0.001
# The chance that an asset as bad as its peers would have no event, shared among the fleet.
_UNHEARD_CHANCE = 0.01
UNFINISHED_IMPORT = (
    "an import is under way or was cut off, so the time that it covers is blind; if it is not "
    "running, run the same command again"
)
NO_LIVE_EVENT = (
    "the verdict rests on time since the first run, in which nothing has come for this group; if "
    'it has no live feed, set fed_by = "imports", and otherwise check that feed with a heartbeat'
)


def is_quiet(
    tally: Tally, quiet_exposure: float, dispersion: Callable[[], float], *, ever_heard: bool
) -> bool:
    """Whether the exposure since the last message is far more than the group's rate explains.

    After n failures in an exposure E, the chance of none in a further q is (E / (E + q))^n.
    Bursts carry less information, so n is divided by the dispersion. A group that was never heard
    has no rate of its own, and is held to h0.
    """
    if not ever_heard:
        return tally.expected > -math.log(_QUIET_CHANCE)
    before = tally.exposure - quiet_exposure
    if before <= 0:
        return False
    surprise = (
        tally.watched_failures * math.log1p(quiet_exposure / before) / -math.log(_QUIET_CHANCE)
    )
    return surprise > 1 and surprise > dispersion()


def quiet_warning(last_heard: Instant | None, time: Instant, *, is_live: bool) -> str:
    if last_heard is None:
        finding = "nothing has ever been heard of this group, though h0 expects several failures"
    else:
        finding = (
            f"nothing has been heard for {format_duration((time - last_heard) / SECOND)}, "
            "far longer than this group's own failure rate explains"
        )
    if not is_live:
        return f"{finding}; check that the records are complete for that time"
    return (
        f"{finding}; check its gateway, topics and asset names, and send heartbeats with a "
        '`silence_limit`, or set fed_by = "imports" if it has no live feed'
    )


def no_history_warning(group: str, since: Instant, first_run: Instant) -> str:
    return (
        f"there is no record from {to_the_second(since)} to the first run at "
        f"{to_the_second(first_run)}, so that time counts as free of failures on the operator's "
        "word alone; import its history, remove `since`, or confirm it with "
        + void_command(history_gap_id(group))
    )


def additions_warning(additions: Additions, since: Instant) -> str:
    names = f" ({_listed(additions.examples, additions.number)})" if additions.examples else ""
    subject = "1 asset was" if additions.number == 1 else f"{additions.number} assets were"
    return (
        f"{subject} added to this group later{names}, and credited with running since "
        f"{to_the_second(since)}; give the installation dates in a `register`, or confirm it with "
        + void_command(additions.id)
    )


def losses_warning(assets: Sequence[str]) -> str:
    return f"the failures of {_listed(assets, len(assets))} are being misdated or refused"


def ages_warning(assets: int) -> str:
    subject = "1 asset" if assets == 1 else f"{assets} assets"
    return (
        f"{subject} may have been renewed unseen in blind time, and h0 depends on age; such an "
        "asset gives no evidence until its next failure or replacement, or until the missing "
        "records are imported and the stretch is closed"
    )


def unheard_warnings(tally: Tally, unheard: int, size: int) -> Iterator[str]:
    """`unheard` of the group's named assets have no event at all."""
    if 0 < unheard < size:
        each = tally.watched_failures / (size - unheard)
        if each > math.log(size / _UNHEARD_CHANCE):
            subject = "1 named asset has" if unheard == 1 else f"{unheard} named assets have"
            yield (
                f"{subject} no event at all, where the others average {each:.0f} failures, yet "
                "their time counts; correct misspelt names, give the installation dates of newer "
                "assets in a `register`, or confirm each with `relmon send heartbeat ASSET`"
            )


def _listed(names: Sequence[str], number: int) -> str:
    shown = names[:4]
    return ", ".join(shown) + (f" and {number - len(shown)} more" if number > len(shown) else "")
