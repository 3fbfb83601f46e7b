"""What real gateways and counters send, with the use worked out by hand."""

import pytest

from tests.support.meters import DAY, readings
from tests.support.plant import HOUR, Tracked, event, group

CYCLES, SIXTEEN_BITS, HOURS = 'unit = "cycles"', 'unit = "cycles", rollover = 65536', 'unit = "h"'


def status(meter, events, day, *lines):
    config = group(f"meter = {{ {meter} }}", *lines, assets='["a"]')
    return Tracked(config, *events).group(day * DAY)


def faults(found):
    return {fault: count for fault, count in found["meter"]["faults"].items() if count}


def failures(*days, **fields):
    return [event(day * DAY, "failure", "a", **fields) for day in days]


@pytest.mark.parametrize("back", [400, 401])
def test_a_zero_from_an_idle_machine_is_no_new_meter(back):
    found = status(HOURS, readings("a", 200, 300, 400, 0, back, 500, every=30 * DAY), 150)
    assert (found["exposure_seconds"] / HOUR, faults(found)) == (pytest.approx(300), {"mistake": 1})


@pytest.mark.parametrize("first", [0, 1])
def test_a_gateway_that_sends_zero_every_night_adds_no_use(first):
    days = [140_000 + 100 * (day - day // 7) for day in range(29)]
    values = [value for total in days for value in (0, total)][first:]
    found = status(CYCLES, readings("a", *values, every=12), 29)
    assert found["exposure_units"] == pytest.approx(2400)


def test_a_meter_that_stays_at_zero_has_gone_quiet():
    found = status(CYCLES, readings("a", 900, 1000, 1100, *[0] * 5), 70)
    assert (found["meter"]["quiet_assets"], faults(found)) == (1, {"mistake": 5})


@pytest.mark.parametrize(
    ("values", "use"),
    [
        ((52_000, 53_000, 0, 55_000, 56_000), 4000),
        ((52_000, 0, 54_000, 0, 0, 57_000), 5000),
        ((12_000, 13_000, 65_535, 15_000, 65_535, 17_000), 5000),
        ((63_536, 64_536, 10, 65_530, 1000), 3000),
        ((63_536, 64_536, 0, 1000), 3000),
    ],
)
def test_a_wrong_reading_is_no_turn_of_the_meter(values, use):
    found = status(SIXTEEN_BITS, readings("a", *values, every=1), 1)
    assert found["exposure_units"] == pytest.approx(use)


def test_a_gap_that_may_hide_a_turn_is_no_evidence():
    times = *range(11), *range(80, 91)
    events = [event(hour, "meter", "a", value=1000 * hour % 65_536) for hour in times]
    found = status(SIXTEEN_BITS, [*events, *failures(1, 2)], 4)
    assert (found["exposure_units"], faults(found)) == (pytest.approx(20_000), {"turns": 1})
    assert found["blind"]["failures"] == 2


def test_a_gap_at_rest_hides_no_turn():
    events = [*readings("a", 0, 1000, 2000, every=1), event(80, "meter", "a", value=3000)]
    found = status(SIXTEEN_BITS, [*events, event(2, "stop", "a"), event(79, "start", "a")], 4)
    assert (found["exposure_units"], faults(found)) == (pytest.approx(3000), {})


def test_use_in_an_outage_whose_start_is_missing_brings_no_acceptance():
    # All but the first failure pass for repeats within the outage.
    events = [*readings("a", 0, 600, every=30 * DAY), *failures(1, 5, 9, 13, 17, down=True)]
    found = status(HOURS, events, 30, 'test = { h0.mtbf = "200h", h1.ratio = 2 }')
    assert (found["test"]["decisions"], faults(found)) == ([], {"rise_at_rest": 1})


def test_a_meter_that_counts_on_through_a_short_outage_is_not_at_fault():
    events = [*readings("a", 0, 24, every=DAY), *failures(0.1, down=True), event(20, "start", "a")]
    assert faults(status(HOURS, events, 1)) == {}


def test_a_stuck_meter_does_not_forecast_that_a_failing_asset_will_not_fail():
    law = 'forecast = { law = { name = "exponential", mtbf = "100h" }, horizons = ["30d"] }'
    events = readings("a", 0, 100, 200, 300, 300, 300, 300, 300)
    idle, stuck = (status(HOURS, [*events, *failures(day)], 70, law) for day in (25, 65))
    expected = [each["forecast"]["30d"]["expected"] for each in (idle, stuck)]
    assert expected == pytest.approx([0, 3])
    assert "has not moved for 30 days" in stuck["coverage"]["warnings"][0]


def test_a_run_of_leaps_is_warned_of_before_any_failure():
    found = status(CYCLES, readings("a", *range(0, 2000, 100), 22_000, 42_000, every=DAY), 21)
    assert "the latest readings of a are faulty" in found["coverage"]["warnings"][0]


def test_a_shelf_says_when_its_demand_rests_on_a_quiet_meter():
    law = 'forecast.law = { name = "exponential", mtbf = "100h" }'
    config = group(f"meter = {{ {HOURS} }}", law, assets='["a"]')
    config += '[parts.kit]\nused_by = { g = 1 }\nlead_time = "30d"\n'
    tracked = Tracked(config, *readings("a", 0, 1), event(0, "stock", "kit", value=1))
    fresh, stale = (tracked.status(day * DAY)["parts"]["kit"]["warnings"] for day in (11, 99))
    assert (fresh, ["old rate of use" in text for text in stale]) == ([], [True])


@pytest.mark.parametrize(
    "values",
    [
        (0, 0, *range(50_000, 56_000, 1000)),
        (15_000, 16_000, 17_000, 180_000, 19_000, 19_000, 20_000),
    ],
)
def test_a_wrong_hourly_reading_adds_no_use_although_a_day_could_hold_it(values):
    found = status(CYCLES, readings("a", *values, every=1), 1)
    assert (found["exposure_units"], [*faults(found)]) == (pytest.approx(5000), ["mistake"])
