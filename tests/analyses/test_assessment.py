"""The finding over all the watched time, and its sentence."""

import logging
import re

import numpy as np
import pytest

from monitor.analyses.h1_ratio import H1Ratio
from monitor.daemon.findings import log_changes
from monitor.render.metrics import snapshot_samples
from monitor.render.text import status_lines
from monitor.words import rounded
from tests.analyses.test_verdicts import DOUBLING, HOLD, failures
from tests.support.plant import Tracked, event, group, instant

# Under DOUBLING the two assets are promised a failure every 50 h.
BAD_START, QUIET_END = np.arange(1, 81) * 10.0, 1000
BAD_END = [5001, 5002, 5003, 5004, 5005, 5006, 5007]
WEARING = '{ name = "weibull", shape = 2, scale = "100h" }'


def steady(count, hours, h0='{ mtbf = "100h" }', h1="{ ratio = 2 }", *lines):
    """Two assets, with that many failures evenly spread up to that time."""
    config = group(*lines, f"test = {{ h0 = {h0}, h1 = {h1} }}")
    return Tracked(config, *failures(*(hours * (k + 1) / count for k in range(count))))


@pytest.mark.parametrize(
    ("count", "hours", "ratio", "finding"),
    [
        (200, 5000, 2, "worse"),
        (40, 5000, 2, "better"),
        (100, 5000, 2, "consistent"),
        (2, 100, 2, "open"),
        (100, 5000, 1.1, "open"),
        (200, 5000, 0.5, "worse"),
        (40, 5000, 0.5, "better"),
        (100, 5000, 0.5, "consistent"),
        (100, 5000, 0.9, "open"),
    ],
)
def test_the_finding_is_where_the_band_lies(count, hours, ratio, finding):
    tracked = steady(count, hours, h1=f"{{ ratio = {ratio} }}")
    assert tracked.group(hours)["assessment"]["finding"] == finding
    samples = snapshot_samples(tracked.plant.snapshot(instant(hours)))
    set_to_one = [
        labels for name, labels, value in samples if name == "assessment_finding" and value
    ]
    assert set_to_one == [{"group": "g", "finding": finding}]


@pytest.mark.parametrize(
    ("h0", "observed", "promised"),
    [
        ('{ mtbf = "2000h" }', "an MTBF of 87.7 h", "2,000 h"),
        ('{ mtbf = " 45.5 d " }', "an MTBF of 3.65 days", "45.5 days"),
        ('{ mtbf = "1y" }', "an MTBF of 0.01 years", "1 year"),
        ('{ mtbf = "1e5m" }', "an MTBF of 5,260 min", "100,000 min"),
        ('{ rate = "1.2/y" }', "100 failures per asset per year", "1.2"),
        ('{ rate = "3 / 1000h" }', "11.4 failures per asset per 1,000 h", "3"),
        ('{ rates = ["0.001/h"] }', "0.0114 failures per asset per hour", "0.001"),
    ],
)
def test_the_figures_are_in_the_unit_of_the_promise(h0, observed, promised):
    """50 failures in half a year of running, which is 4,383 h."""
    sentence = steady(50, 2191.5, h0).group(2191.5)["assessment"]["sentence"]
    band = r"\(([\d.,]+) to ([\d.,]+) with 95% confidence\)"
    found = re.fullmatch(
        f"Worse than promised: {observed} {band}, where {promised} was promised.", sentence
    )
    estimate = re.search(r"\d[\d.,]*", observed)[0]
    lower, point, upper = (float(n.replace(",", "")) for n in (found[1], estimate, found[2]))
    assert point / 2 < lower < point < upper < 2 * point


def test_a_law_that_depends_on_age_promises_a_number_of_failures():
    """Each asset gathers (300 / 100)^2 = 9."""
    tracked = steady(54, 300, WEARING, "{ ratio = 2 }", 'repair = "minimal"')
    assert tracked.group(300)["assessment"]["sentence"].startswith(
        "Worse than promised: 54 failures, where the promised law expects 18 at the assets' ages, "
        "or 3 times its rate ("
    )


@pytest.mark.parametrize(("hours", "finding"), [(1000, "open"), (2000, "consistent")])
def test_an_h1_that_crosses_h0_is_excluded_by_the_failures_that_it_expects(hours, finding):
    """By the age t, h0 expects t / 100 and h1 expects t^2 / 100,000: as many at 1,000 h."""
    h1 = '{ name = "weibull", shape = 2, scale = "316.22777h" }'
    tracked = steady(hours // 50, hours, '{ mtbf = "100h" }', h1, 'repair = "minimal"')
    assert tracked.group(hours)["assessment"]["finding"] == finding
    later = tracked.plant.snapshot(instant(hours + 7)).groups["g"][H1Ratio]
    assert later.multiple == pytest.approx((hours + 7) / 1000, rel=2e-3)


@pytest.mark.parametrize(
    ("h0", "at_first", "quiet"),
    [
        (
            '{ mtbf = "100h" }',
            ", and an MTBF of 100 h was promised",
            "no failure in 20 h of running, so an MTBF of at least",
        ),
        (
            '{ rate = "1/4d" }',
            ", and 1 failure per asset per 4 days was promised",
            "no failure in 0.833 days of running, so at most",
        ),
        (WEARING, "", "no failure, where the promised law expects 0.02"),
    ],
)
def test_before_any_time_and_before_any_failure(h0, at_first, quiet):
    tracked = steady(0, 0, h0)
    assert tracked.group(0)["assessment"] == {
        "finding": "open",
        "sentence": f"Too early to tell: no running time has been watched yet{at_first}.",
        "caveat": None,
    }
    assert tracked.group(10)["assessment"]["sentence"].startswith(f"Too early to tell: {quiet}")


def test_a_group_without_a_test_has_no_promise_to_keep():
    assert Tracked(group(), *failures(1, 2)).group(10)["assessment"] is None


def test_an_edge_is_never_rounded_onto_the_promise():
    upper = steady(200, 5000).group(5000)["mtbf_seconds"]["upper"] / 3600
    promised = round(upper + 0.002, 3)
    sentence = steady(200, 5000, f'{{ mtbf = "{promised}h" }}').group(5000)["assessment"][
        "sentence"
    ]
    assert sentence.startswith("Worse")
    assert upper - 0.05 < float(re.search(r"to ([\d.]+) with", sentence)[1]) < promised


def test_numbers_are_written_out():
    numbers = [1141.9, 0.000254, 999.9, 12_345_678, 0, 2.5]
    assert list(map(rounded, numbers)) == ["1,140", "0.000254", "1,000", "12,300,000", "0", "2.5"]


def test_the_terminal_leads_with_the_assessment_and_qualifies_a_good_last_round():
    tracked = Tracked(group(DOUBLING), *failures(*BAD_START))
    lines = list(status_lines(tracked.plant.snapshot(instant(QUIET_END))))
    assert lines[3].startswith("  assessment  Worse than promised: an MTBF of 25 h")
    assert tracked.test(QUIET_END)["verdict"] == "accept"
    assert (
        "  verdict     ACCEPT in the last round, but over all its watched time the group is worse "
        "than promised" in lines
    )


@pytest.mark.parametrize(
    ("events", "time", "caveat"),
    [
        ([], 2000, None),
        (failures(*BAD_END), BAD_END[-1], "the last round rejected the promise"),
        ([event(2000, "blind", "mqtt")], 2001, "the group is not being watched"),
        (
            [event(2000, "blind", "mqtt", until=3000)],
            3001,
            "most of the time since the last round was not watched",
        ),
        ([event(0, "blind", "mqtt", until=3000)], 5000, "most of its time was not watched"),
    ],
)
def test_good_news_carries_its_caveat(events, time, caveat):
    found = Tracked(group(DOUBLING), event(time, "heartbeat", "a"), *events).group(time)[
        "assessment"
    ]
    assert (found["finding"], found["caveat"]) == ("better", caveat)
    opening = f"Better than promised, but {caveat}:" if caveat else "Better than promised:"
    assert found["sentence"].startswith(opening)


def test_a_standing_change_alarm_is_a_caveat_too():
    config = group(DOUBLING, HOLD, 'change.false_alarm_every = "1000h"')
    found = Tracked(config, *failures(*BAD_END)).group(BAD_END[-1])
    assert found["test"]["verdict"] == "accept"
    assert found["assessment"]["caveat"] == "the failure rate has lately risen"


def test_the_log_tells_a_new_finding_and_repeats_a_bad_one_after_a_good_round(caplog):
    plant, before, told = Tracked(group(DOUBLING), *failures(*BAD_START)).plant, None, []
    for time in (1, 500, 600, QUIET_END, QUIET_END + 1):
        caplog.clear()
        snapshot = plant.snapshot(instant(time))
        with caplog.at_level(logging.INFO, "relmon"):
            log_changes(snapshot, before)
        before = snapshot
        told += [time for message in caplog.messages if "promised" in message]
    assert told == [500, QUIET_END]
