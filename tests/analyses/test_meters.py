"""Age and exposure by a meter, worked out by hand."""

import math

import pytest

from monitor.analyses.exposure import Exposure
from monitor.render.text import status_lines
from tests.support.meters import DAY, readings
from tests.support.plant import HOUR, Tracked, event, group, hours, instant

HOURS, KM = 'meter = { unit = "h" }', 'meter = { unit = "km" }'
TEST = 'test = { h0.mtbf = "100h", h1.ratio = 2, bounds = "wald", alpha = 0.1, beta = 0.1 }'


def one(*lines, meter=HOURS):
    return group(meter, *lines, assets='["a"]')


def exposure(config, events, at=1000 * DAY):
    return Tracked(config, *events).plant.result("g", Exposure, instant(at))


def faults(status):
    return [(each["fault"], each["value"]) for each in status["meter"]["readings"]]


def test_exposure_is_the_use_between_the_first_and_the_last_reading():
    events = [*readings("a", 1400, 1450, 1600), *readings("b", 7, 17), event(5, "failure", "b")]
    status = Tracked(group(HOURS), *events).group(30 * DAY)
    assert status["exposure_seconds"] == pytest.approx(210 * HOUR)
    assert status["mtbf_seconds"]["estimate"] == pytest.approx(210 * HOUR)


def test_a_group_without_a_meter_ignores_readings():
    events = [event(5, "failure", "a")]
    plain, read = (Tracked(group(TEST), *events, *more) for more in ([], readings("a", 0, 9)))
    assert read.group(400) == plain.group(400)


def test_use_is_spread_over_the_running_time():
    # 60 km in the 60 h that it ran, so it fails at 10 km and again 20 km later.
    events = [
        *readings("a", 500, 560, every=100),
        event(10, "failure", "a", down=True),
        event(50, "start", "a"),
        event(70, "failure", "a"),
    ]
    running = Tracked(one(meter=KM), *events).running_time(100)
    lives = running.lives(running.spans(), renews=True)
    assert (lives.times.tolist(), lives.failed.tolist()) == ([10, 20, 30], [True, True, False])


def test_an_acceptance_falls_when_the_use_reaches_its_bound():
    # Wald's bound ln(1/9) is met after 100 ln 9 h of use, at half an hour in each hour.
    tracked = Tracked(one(TEST), *readings("a", 0, 250, every=500))
    assert tracked.decisions(499) == []
    assert tracked.decisions(500) == [(pytest.approx(200 * math.log(9)), "accept", 0)]


def test_a_failure_after_the_last_reading_counts_for_totals_and_stock_and_waits_for_the_test():
    config = one(TEST) + '[parts.kit]\nused_by = { g = 1 }\nlead_time = "5d"\n'
    tracked = Tracked(config, *readings("a", 0, 50, 90), event(15 * DAY, "failure", "a"))
    before = tracked.take(event(0, "stock", "kit", value=4)).status(16 * DAY)
    waiting, after = before["groups"]["g"], tracked.group(20 * DAY)
    assert (waiting["failures"], before["parts"]["kit"]["on_hand"]) == (1, 3)
    assert (waiting["meter"]["awaiting_failures"], after["meter"]["awaiting_failures"]) == (1, 0)
    assert waiting["test"]["log_likelihood_ratio"] == pytest.approx(-0.5)
    assert waiting["test"]["seconds_to_accept"] is None
    assert after["test"]["log_likelihood_ratio"] == pytest.approx(math.log(2) - 0.9)


def test_an_acceptance_says_that_it_leaves_out_later_failures():
    events = [*readings("a", 0, 230), event(11 * DAY, "failure", "a")]
    snapshot = Tracked(one(TEST), *events).plant.snapshot(instant(12 * DAY))
    assert "it leaves out 1 failure since the last readings" in "\n".join(status_lines(snapshot))


def test_a_rejection_may_change_until_every_meter_has_been_read_after_it():
    failures = (event(DAY + hour, "failure", "a") for hour in range(5))
    events = *readings("a", 0, 10), *readings("b", 0, 900, every=60 * DAY), *failures
    tracked = Tracked(group(HOURS, TEST), *events)
    early, late = (
        "\n".join(status_lines(tracked.plant.snapshot(instant(d * DAY)))) for d in (10, 60)
    )
    assert "REJECT" in early
    assert ("it may still change" in early, "it may still change" in late) == (True, False)


def test_a_failure_at_the_first_reading_is_no_evidence_and_one_at_the_last_is():
    events = [*readings("a", 0, 50), event(0, "failure", "a"), event(10 * DAY, "failure", "a")]
    now = exposure(one(), events).now
    assert (now.watched_failures, now.blind_failures) == (1, 1)


def test_the_time_to_accept_is_calendar_time_at_the_recent_use():
    test = Tracked(one(TEST), *readings("a", 0, 60)).test(10 * DAY)
    assert test["seconds_to_accept"] == pytest.approx((100 * math.log(9) - 60) * 4 * HOUR)
    assert test["failures_to_reject"] == math.ceil((math.log(9) + 0.6) / math.log(2))


def test_a_reading_before_since_shares_its_use_with_the_time_that_counts():
    events = [event(-30, "meter", "a", value=0), event(10, "meter", "a", value=20)]
    assert exposure(one(), events).now.exposure == pytest.approx(5 * HOUR * 1e6)


def test_blind_time_takes_its_share_of_the_use():
    events = [*readings("a", 0, 40, every=100), event(25, "blind", "g", until=50, mode="broker")]
    assert exposure(one(), events).now.exposure == pytest.approx(30 * HOUR * 1e6)


def test_readings_bring_in_the_assets_that_never_fail():
    events = [*readings("t-1", 0, 30), *readings("t-2", 5, 55), event(9, "failure", "t-1")]
    status = Tracked(group(HOURS, assets='["t-*"]'), *events).group(10 * DAY)
    assert (status["assets"], status["failures"]) == (2, 1)
    assert status["exposure_seconds"] == pytest.approx(80 * HOUR)


def test_name_picks_one_of_several_meters():
    events = [*readings("a", 0, 30, mode="engine"), *readings("a", 0, 900, mode="odometer")]
    engine = one(meter='meter = { unit = "h", name = "engine" }')
    assert exposure(engine, events).now.exposure == pytest.approx(30 * HOUR * 1e6)
    (warning,) = Tracked(one(), *events).group(10 * DAY)["coverage"]["warnings"]
    assert "1 asset has no meter reading" in warning
    assert '("engine", "odometer")' in warning.replace("'", '"')


@pytest.mark.parametrize(
    ("line", "age"), [("", 100 + 50), ("installed = 2019-01-01T00:00:00Z", 20_100 + 50)]
)
def test_age_counts_from_the_meters_zero_if_the_installation_is_dated(line, age):
    config = one('repair = "minimal"', line, meter=KM)
    found = exposure(config, readings("a", 20_000, 20_100), 15 * DAY)
    assert found.open_spans.ages_at(instant(15 * DAY))[-1] == pytest.approx(age * 1e6)


def test_the_recent_rate_of_use_is_that_of_the_last_thirty_days():
    found = exposure(one(meter=KM), readings("a", 0, 1000, 1400, every=20 * DAY))
    assert found.history.meters.use_per_second[-1] * DAY * HOUR == pytest.approx((500 + 400) / 30)


def test_an_asset_that_is_started_after_a_long_rest_is_taken_at_its_earlier_use():
    events = [*readings("a", 0, 300, 300, every=40 * DAY), event(40 * DAY, "stop", "a")]
    resting, started = (
        exposure(one(meter=KM), [*events, *more]).history.meters.use_per_second[-1] * DAY * HOUR
        for more in ([], [event(85 * DAY, "start", "a")])
    )
    assert (resting, started) == (0, pytest.approx(7.5))


@pytest.mark.parametrize(
    ("values", "use", "found"),
    [
        ((0, 100, 100, 200), 200, []),
        ((1000, 1100, 120, 1300), 300, [("mistake", 120)]),
        ((1000, 1100, 12_000, 1300), 300, [("mistake", 12_000)]),
        ((1000, 1100, 0, 0, 0, 0, 1600), 600, [("mistake", 0)] * 4),
        ((1000, 1230, 1040, 1060, 1080, 1100), 100, [("mistake", 1230)]),
        ((1000, 1100, 1100, 1100, 1400), 400, [("mistake", 1100)] * 2),
        ((1000, 1100, 1200, 30, 130), 330, [("new_meter", 30)]),
        ((1000, 1100, 1200, 30), 200, [("fall", 30)]),
        ((5000, 5100, 5200, 900, 1000), 300, [("fall", 900)]),
        ((0, 100, 20, 120), 220, [("new_meter", 20)]),
        ((0, 100, 20, 300), 300, [("mistake", 20)]),
        ((1000, 1100, 1050), 100, [("fall", 1050)]),
        ((1000, 1100, 12_000), 100, [("leap", 12_000)]),
        ((1000, 1100, 9000, 9100, 9200, 9300), 400, [("leap", 9000)]),
        ((99_000, 1000, 1100), 100, [("fall", 1000)]),
    ],
)
def test_a_faulty_reading_adds_no_use_and_takes_none_away(values, use, found):
    status = Tracked(one(), *readings("a", *values)).group(100 * DAY)
    assert (status["exposure_seconds"] / HOUR, faults(status)) == (pytest.approx(use), found)


def test_the_failures_go_with_the_use_that_is_unknown():
    failures = [event(day * DAY, "failure", "a") for day in (5, 15, 25)]
    status = Tracked(one(), *readings("a", 1000, 1100, 9000, 9100), *failures).group(30 * DAY)
    assert (status["failures"], status["blind"]["failures"]) == (3, 1)
    assert status["mtbf_seconds"]["estimate"] == pytest.approx(100 * HOUR)
    assert "keep 1 failure out of the evidence" in status["coverage"]["warnings"][0]


def test_a_meter_that_is_set_to_zero_at_each_failure_hides_none():
    failures = [event(day * DAY, "failure", "a") for day in (25, 55, 85)]
    values = 0, 100, 200, 50, 150, 250, 50, 150, 250, 50, 150
    now = exposure(one(), [*readings("a", *values), *failures]).now
    assert (now.watched_failures, now.exposure) == (3, pytest.approx(850 * HOUR * 1e6))


@pytest.mark.parametrize(
    ("values", "use"), [((99_800, 99_950, 120, 300), 500), ((500, 499, 700), 200)]
)
def test_a_meter_that_rolls_over_counts_on(values, use):
    config = one(meter='meter = { unit = "km", rollover = 100000 }')
    assert exposure(config, readings("a", *values)).now.exposure == pytest.approx(use * 1e6)


def test_an_extra_digit_on_an_odometer_is_a_leap_unless_max_rate_allows_it():
    events = readings("a", 14_000, 14_500, 15_100, 156_000)
    assert faults(Tracked(one(meter=KM), *events).group(900)) == [("leap", 156_000)]
    allowed = one(meter='meter = { unit = "km", max_rate = "15000/d" }')
    assert exposure(allowed, events).now.exposure == pytest.approx(142_000e6)


def test_an_asset_with_two_readings_is_held_to_its_peers():
    tracked = Tracked(group(KM, assets='["t*"]'), *readings("t0", 50_000, 520_000))
    assert faults(tracked.group(900)) == []
    for number in range(1, 6):
        tracked.take(*readings(f"t{number}", 0, 1000 * number))
    assert faults(tracked.group(900)) == [("leap", 520_000)]


def test_use_without_running_time_is_reported_and_no_evidence():
    events = [*readings("a", 0, 50, 90), event(10 * DAY, "stop", "a")]
    status = Tracked(one(), *events).group(900)
    assert status["exposure_seconds"] == pytest.approx(50 * HOUR)
    assert faults(status) == [("rise_at_rest", 90)]


def test_a_void_or_a_correction_of_a_reading_takes_effect():
    wrong = event(20 * DAY, "meter", "a", value=9000, id="r")
    tracked = Tracked(one(), *readings("a", 0, 50), wrong)
    assert tracked.group(900)["exposure_seconds"] == pytest.approx(50 * HOUR)
    tracked.take(wrong._replace(value=90, revision=1))
    assert tracked.group(900)["exposure_seconds"] == pytest.approx(90 * HOUR)
    status = tracked.take(event(800, "void", "r")).group(900)
    assert (status["exposure_seconds"], faults(status)) == (pytest.approx(50 * HOUR), [])


def test_of_a_reading_every_minute_the_first_of_the_day_and_the_last_of_each_hour_count():
    events = [event(minute / 60, "meter", "a", value=minute / 120) for minute in range(1440)]
    found = exposure(one(), events)
    assert found.now.exposure == pytest.approx(1439 / 120 * HOUR * 1e6)
    assert len(found.history.events) == 1 + 24 + 24


def test_a_quiet_meter_gives_no_evidence_and_a_warning():
    tracked = Tracked(one(TEST), *readings("a", 0, 50, 90))
    assert tracked.group(39 * DAY)["meter"]["quiet_assets"] == 0
    status = tracked.group(41 * DAY)
    assert (status["meter"]["quiet_assets"], hours(status["meter"]["read_until"])) == (1, 20 * DAY)
    assert "the meter of a has gone quiet" in status["coverage"]["warnings"][0]
    assert status["coverage"]["watched_ratio"] == pytest.approx(20 / 41)
    assert tracked.decisions(5000 * DAY) == []


def test_a_stopped_asset_needs_no_reading_but_one_that_failed_does():
    stopped, failed = (
        Tracked(one(), *readings("a", 0, 50), last).group(90 * DAY)["meter"]["quiet_assets"]
        for last in (event(11 * DAY, "stop", "a"), event(11 * DAY, "failure", "a", down=True))
    )
    assert (stopped, failed) == (0, 1)


def test_readings_that_come_only_with_failures_are_warned_of():
    events = [*readings("a", 0, 50), event(10 * DAY, "failure", "a")]
    (warning,) = Tracked(one(), *events).group(15 * DAY)["coverage"]["warnings"]
    assert "was taken at a failure" in warning


def test_failures_while_a_meter_stands_still_count_and_are_warned_of():
    events = [*readings("a", 0, 50, 50), *(event(d * DAY, "failure", "a") for d in (12, 14, 16))]
    status = Tracked(one(), *events).group(20 * DAY)
    assert status["mtbf_seconds"]["estimate"] == pytest.approx(50 / 3 * HOUR)
    assert (
        "3 failures came while their asset's meter stood still" in status["coverage"]["warnings"][0]
    )


def test_readings_do_not_hide_that_failures_have_stopped_coming():
    failures = [event(day * DAY + 1, "failure", "a") for day in range(30)]
    status = Tracked(one(), *readings("a", *range(0, 1000, 100)), *failures).group(90 * DAY)
    assert status["coverage"]["quiet"]


def test_availability_is_of_the_calendar_and_does_not_wait_for_readings():
    events = [*readings("a", 0, 5, every=10), event(50, "failure", "a", down=True)]
    status = Tracked(one(), *events, event(60, "start", "a")).group(100)
    assert status["availability"]["ratio"] == pytest.approx(0.9)


def test_the_busiest_asset_is_no_bad_actor():
    config = group(HOURS, 'test = { h0.mtbf = "100h", h1.ratio = 2, per_asset = true }')
    events = [*readings("a", 0, 2000, every=2400), *readings("b", 0, 200, every=2400)]
    events += [event(110 * n + 5, "failure", "a") for n in range(20)]
    events += [event(time, "failure", "b") for time in (700, 1900)]
    found = Tracked(config, *events).group(2400)["bad_actors"]
    a = next(asset for asset in found["assets"] if asset["asset"] == "a")
    assert (found["flagged"], a["expected"], a["expected_of_peers"]) == (
        0,
        pytest.approx(20),
        pytest.approx(20),
    )
