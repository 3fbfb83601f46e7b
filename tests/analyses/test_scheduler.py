"""Under load, forecasts may trail the counts, but none is left behind for good."""

import pytest

from monitor.analyses import availability
from monitor.analyses.forecast import Forecasts
from monitor.analyses.spares import PartStatus
from monitor.analyses.totals import Totals
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.render.json import status_document
from monitor.render.metrics import snapshot_samples
from tests.support.plant import Tracked, event, group, instant

NAMES = ["a", "b", "c"]
FORECAST = (
    'forecast = { law = { name = "weibull", shape = 3, scale = "100h" }, horizons = ["50h"] }'
)
PLANT = "".join(group(FORECAST, assets=f'["{name}"]', name=name) for name in NAMES)
ONE_FORECAST = 1  # The stopwatch of `Tracked` ticks once at each reading.


def fail_all(tracked, hour):
    tracked.take(*(event(hour, "failure", name) for name in NAMES))
    return tracked.plant.snapshot(instant(hour + 1), ONE_FORECAST)


def means(snapshot):
    return [snapshot.groups[name][Forecasts].forecast["50h"].expected for name in NAMES]


def test_counts_do_not_wait_for_forecasts_which_then_catch_up():
    tracked = Tracked(PLANT)
    worn = means(tracked.plant.snapshot(instant(99), ONE_FORECAST))
    snapshot = fail_all(tracked, 100)
    assert [snapshot.groups[name][Totals].failures for name in NAMES] == [1, 1, 1]
    assert means(snapshot)[0] < worn[0] / 2
    assert means(snapshot)[1:] == worn[1:]
    assert snapshot.forecast_lag > 0

    for _ in NAMES[1:]:
        snapshot = tracked.plant.snapshot(instant(101), ONE_FORECAST)
    assert snapshot.forecast_lag == 0
    patient = Tracked(PLANT, *(event(100, "failure", name) for name in NAMES))
    assert status_document(snapshot) == patient.status(101)


def test_the_last_group_has_its_turn_though_the_first_never_rests():
    tracked = Tracked(PLANT)
    worn = means(tracked.plant.snapshot(instant(99)))
    for hour in range(100, 100 + len(NAMES)):
        snapshot = fail_all(tracked, hour)
    assert max(means(snapshot)) < worn[0] / 2


def test_the_shelf_is_never_behind_though_its_outlook_may_be():
    plant = PLANT + '[parts.kit]\nused_by = { a = 1, b = 1, c = 1 }\nlead_time = "50h"\n'
    counts = [event(hour, "stock", "kit", value=n) for hour, n in ((1, 2), (100, 9))]
    tracked = Tracked(plant, counts[0])
    before = tracked.plant.snapshot(instant(99)).parts["kit"][PartStatus]
    snapshot = tracked.take(counts[1]).plant.snapshot(instant(101), ONE_FORECAST)
    assert snapshot.parts["kit"][PartStatus].on_hand == 9
    assert snapshot.parts["kit"][PartStatus].seconds_until_empty == before.seconds_until_empty
    passes = (tracked.plant.snapshot(instant(101), ONE_FORECAST) for _ in range(100))
    caught_up = next(snapshot for snapshot in passes if not snapshot.forecast_lag)
    assert status_document(caught_up) == Tracked(plant, *counts).status(101)


def test_a_new_count_and_an_old_forecast_raise_no_alert():
    # The worn asset is all but sure to need the last spare. Once it has, the new one is not.
    forecast = FORECAST.replace("shape = 3", "shape = 8")
    plant = "".join(group(forecast, assets=f'["{name}"]', name=name) for name in NAMES)
    plant += '[parts.kit]\nused_by = { c = 1 }\nlead_time = "50h"\n'
    tracked = Tracked(plant, event(1, "stock", "kit", value=1))
    parts = [
        tracked.plant.snapshot(instant(99)).parts["kit"][PartStatus],
        fail_all(tracked, 100).parts["kit"][PartStatus],
    ]
    parts += [
        tracked.plant.snapshot(instant(101), ONE_FORECAST).parts["kit"][PartStatus]
        for _ in range(30)
    ]
    assert [(part.on_hand, part.required) for part in parts[:2]] == [(1, 1), (0, 0)]
    assert {part.alert for part in parts} == {False}


@pytest.mark.parametrize("orders", [[], [event(2, "order", "kit", value=9, until=140)]])
def test_an_alert_comes_under_ceaseless_load_with_figures_of_its_own_moment(orders):
    plant = PLANT + '[parts.kit]\nused_by = { a = 1, b = 1, c = 1 }\nlead_time = "50h"\n'
    tracked = Tracked(plant, event(1, "stock", "kit", value=6), *orders)
    assert tracked.plant.snapshot(instant(99)).parts["kit"][PartStatus].alert is False
    passes = (fail_all(tracked, hour) for hour in range(100, 120))
    hurried = next(snapshot for snapshot in passes if snapshot.parts["kit"][PartStatus].alert)
    found, patient = (
        hurried.parts["kit"][PartStatus],
        tracked.plant.snapshot(hurried.time).parts["kit"][PartStatus],
    )
    assert found.expedite is bool(orders)
    assert (found.required, found.stockout_probability) == (
        patient.required,
        patient.stockout_probability,
    )


def test_an_analysis_that_runs_long_is_a_problem_of_its_group_and_gets_a_share(monkeypatch):
    seconds, make = [0], availability.Availability.__init__

    def slowly(result, **figures):
        seconds[0] += 40 * (figures["confidence"] == 0.8)
        make(result, **figures)

    monkeypatch.setattr(availability.Availability, "__init__", slowly)
    config = parse_config(
        group("confidence = 0.8", name="slow") + group(name="other", assets='["c"]')
    )
    plant = Plant(config, stopwatch=lambda: seconds[0])
    groups = plant.snapshot(instant(1)).groups
    assert list(groups["other"].problems) == []
    assert (
        "availability took 40s, so it is worked out only every 6.67m" in groups["slow"].problems[0]
    )

    assert plant.snapshot(instant(2)).groups["slow"][Totals].exposure_seconds == 4 * 3600
    assert seconds == [40]
    monkeypatch.undo()
    seconds[0] = 400
    assert list(plant.snapshot(instant(3)).groups["slow"].problems) == []


def test_one_that_fails_costs_only_its_own_figures_and_alerts(monkeypatch):
    monkeypatch.setattr(availability.Availability, "__init__", None)
    snapshot = Tracked(group(), event(1, "failure", "a")).plant.snapshot(instant(2))
    status = status_document(snapshot)["groups"]["g"]
    assert (status["availability"], status["failures"]) == (None, 1)
    assert status["problems"][0].startswith("no availability: TypeError")
    assert ("group_error", {"group": "g"}, True) in snapshot_samples(snapshot)
