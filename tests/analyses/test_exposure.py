import pytest

from tests.support.plant import HOUR, Tracked, event, group


def totals(config, *events, at=10):
    status = Tracked(config, *events).group(at)
    return status["assets"], status["failures"], status["exposure_seconds"] / HOUR


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        pytest.param([], (2, 0, 20), id="assets that never report gather exposure"),
        pytest.param([(3, "failure"), (3, "failure")], (2, 2, 20), id="two ids are two failures"),
        pytest.param([(2, "stop"), (5, "start")], (2, 0, 17), id="a stop"),
        pytest.param(
            [(2, "stop"), (3, "stop"), (5, "start"), (6, "start")], (2, 0, 17), id="repeats"
        ),
        pytest.param([(2, "start"), (2, "stop")], (2, 0, 20), id="a stop of no length"),
        pytest.param([(4, "replace")], (2, 0, 20), id="a replacement is no failure"),
        pytest.param([(4, "retire"), (6, "failure")], (1, 0, 14), id="retired"),
        pytest.param([(4, "retire"), (9, "start")], (2, 0, 15), id="back in service"),
        pytest.param([(-5, "failure"), (-1, "stop")], (2, 0, 10), id="before since"),
        pytest.param([(11, "failure")], (2, 0, 20), id="not yet"),
    ],
)
def test_equipment_events(events, expected):
    assert totals(group(), *(event(time, kind, "a") for time, kind in events)) == expected


def test_an_outage_counts_once_and_gathers_no_exposure():
    outage = [event(2, "failure", "a", down=True), event(3, "failure", "a"), event(6, "start", "a")]
    assert totals(group(), *outage, event(7, "failure", "a")) == (2, 2, 16)


def test_another_mode_is_not_counted_but_its_outage_is():
    events = [
        event(1, "failure", "a", mode="seal"),
        event(2, "failure", "b"),
        event(4, "failure", "a", mode="motor", down=True),
    ]
    assert totals(group('modes = ["seal"]'), *events) == (2, 1, 14)


def test_fleet_size_counts_assets_not_yet_heard_from():
    config = group("fleet_size = 5", assets='["p-*"]')
    assert totals(config, event(4, "failure", "p-1"), event(6, "stop", "p-2")) == (5, 1, 46)


def test_without_fleet_size_a_first_failure_only_starts_the_clock():
    events = [event(4, "failure", "p-1"), event(6, "failure", "p-1"), event(9, "heartbeat", "p-2")]
    assert totals(group(assets='["p-*"]'), *events) == (2, 1, 7)


def test_without_since_a_group_counts_from_its_first_run():
    config, failures = '[groups.g]\nassets = ["a"]', [event(t, "failure", "a") for t in (1, 8)]
    assert totals(config, *failures) == (1, 0, 0)
    assert totals(config, *failures, event(6, "begin", "g")) == (1, 1, 4)


def test_an_asset_in_no_group_takes_effect_once_it_is_named():
    stray = event(1, "failure", "c")
    assert Tracked(group(), stray).status(10)["unassigned_events"] == 1
    assert totals(group(assets='["c"]'), stray) == (1, 1, 10)


def test_a_blind_stretch_adds_no_exposure_and_keeps_its_failures_out_of_the_test():
    config = group('test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 } }')
    stretches = event(2, "blind", "mqtt", until=5, id="s"), event(4, "blind", "g", until=6)
    tracked = Tracked(config, *stretches, event(3, "failure", "a"))
    status = tracked.group(10)
    assert (status["failures"], status["blind"]["failures"]) == (1, 1)
    assert status["exposure_seconds"] == 12 * HOUR
    assert status["test"]["log_likelihood_ratio"] == pytest.approx(-0.12)

    status = tracked.take(event(9, "void", "s")).group(10)
    assert (status["exposure_seconds"], status["blind"]["failures"]) == (16 * HOUR, 0)


def test_a_void_works_whenever_it_is_dated_or_arrives():
    failure, void = event(5, "failure", "a", id="x"), event(99, "void", "x", id="v")
    for first, second in [(failure, void), (void, failure)]:
        tracked = Tracked(group(), first)
        tracked.status(10)
        assert tracked.take(second).group(10)["failures"] == 0
        assert tracked.take(event(0, "void", "v")).group(10)["failures"] == 1


def test_the_highest_revision_stands_even_in_another_group():
    config = group() + group(name="other", assets='["c"]')
    original = event(5, "failure", "a", id="x")
    correction = event(6, "failure", "c", id="x", revision=2)
    for first, second in [(original, correction), (correction, original)]:
        tracked = Tracked(config, first)
        tracked.status(10)
        groups = tracked.take(second).status(10)["groups"]
        assert (groups["g"]["failures"], groups["other"]["failures"]) == (0, 1)
