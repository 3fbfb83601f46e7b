"""Availability and the time to repair, in cases worked out by hand. Times are hours."""

import pytest

from monitor.render.metrics import snapshot_samples
from monitor.render.state import DaemonState
from monitor.render.text import status_lines
from monitor.web.pages import render_page
from tests.support.plant import HOUR, Tracked, event, group, instant


def outage(asset, start, end, **fields):
    return event(start, "failure", asset, down=True, **fields), event(end, "start", asset)


def figures(*events, lines=(), at=100):
    found = Tracked(group(*lines), *events).group(at)["availability"]
    mttr = found["mttr_seconds"]
    return found["ratio"], mttr and mttr / HOUR


CASES = {
    "no failure": ([], (1, None)),
    "two outages": ([*outage("a", 10, 14), *outage("b", 50, 52)], (194 / 200, 3)),
    "a stop counts for neither": (
        [*outage("a", 10, 14), event(20, "stop", "b"), event(60, "start", "b")],
        (156 / 160, 4),
    ),
    "an open outage is no repair": ([event(90, "failure", "a", down=True)], (190 / 200, None)),
    "nor is a retirement": (
        [event(10, "failure", "a", down=True), event(30, "retire", "a")],
        (110 / 130, None),
    ),
    "outages that touch stay two": ([*outage("a", 10, 14), *outage("a", 14, 20)], (0.95, 5)),
    "one of no length": ([*outage("a", 10, 10), *outage("a", 20, 24)], (0.98, 2)),
    "a repeat does not start it anew": (
        [*outage("a", 10, 20), event(15, "failure", "a", down=True)],
        (0.95, 10),
    ),
    "one from before since": ([*outage("a", -10, 10)], (0.95, None)),
    "blind time": ([*outage("a", 10, 30), event(20, "blind", "g", until=70)], (0.9, 20)),
    "only one of no length had any": ([*outage("a", 5, 5), event(9, "failure", "b")], (None, 0)),
    "no downtime was reported": ([event(10, "failure", "a")], (None, None)),
}


@pytest.mark.parametrize(("events", "expected"), CASES.values(), ids=CASES)
def test_the_figures(events, expected):
    assert figures(*events) == pytest.approx(expected)


def test_an_outage_of_another_mode_is_like_a_stop():
    events = *outage("a", 10, 14, mode="seal"), *outage("b", 20, 60, mode="motor")
    assert figures(*events, lines=['modes = ["seal"]']) == pytest.approx((156 / 160, 4))


def test_time_that_was_never_watched_is_not_full_availability():
    assert figures(event(0, "blind", "g")) == figures(at=0) == (None, None)


def test_the_first_failures_of_newcomers_are_not_full_availability():
    tracked = Tracked(group(assets='["p*"]'), *(event(n, "failure", f"p{n}") for n in range(1, 21)))
    found = tracked.group(100)["availability"]
    assert (found["ratio"], found["failures_without_downtime"]) == (None, 20)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([event(100, "begin", "g")], ", but some of its time is in doubt"),
        (
            [event(1, "blind", "g")],
            " in the 1.0% that was watched, but the group is not being watched",
        ),
    ],
)
def test_full_availability_says_how_little_vouches_for_it(events, words):
    snapshot = Tracked(group(), *events).plant.snapshot(instant(100))
    assert f"  available   100% of the wanted time{words}" in status_lines(snapshot)


def test_every_output_has_it_and_says_when_it_is_only_a_ceiling():
    tracked = Tracked(group(), *outage("a", 10, 14), event(20, "failure", "b"))
    snapshot = tracked.plant.snapshot(instant(100))
    samples = {name: value for name, _, value in snapshot_samples(snapshot)}
    assert samples["group_availability_ratio"] == 0.98
    assert samples["group_availability_mttr_seconds"] == 4 * HOUR
    for text in (
        "\n".join(status_lines(snapshot)),
        render_page(DaemonState(snapshot), snapshot.time),
    ):
        assert "at most 98% of the wanted time, since 1 failure came without downtime" in text
        assert "4h, over 1 repair" in text


def test_a_little_downtime_never_reads_as_100_percent():
    snapshot = Tracked(group(), *outage("a", 10, 10.0001)).plant.snapshot(instant(10_000))
    assert "  available   99.999% of the wanted time" in "\n".join(status_lines(snapshot))
