import random
from concurrent.futures import Future

import numpy as np
import pytest

from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.engine.scheduler import run_now
from tests.analyses.test_verdicts import DOUBLING, failures
from tests.support.plant import HOUR, Tracked, event, group

FLEET = {"assets": '["a{1..20}"]'}


def worn_out(seed, hours, *, renew=True):
    """Twenty assets with Weibull lives of shape 3 and scale 100 h."""
    rng, events = random.Random(seed), []
    for number in range(1, 21):
        time = hazard = 0
        while True:
            hazard += rng.expovariate(1)
            time = time + rng.weibullvariate(100, 3) if renew else 100 * hazard ** (1 / 3)
            if time > hours:
                break
            events.append(event(time, "failure", f"a{number}"))
    return events


def test_lives_are_censored_truncated_and_joined_across_stops():
    config = parse_config(group("installed = 2019-12-31T22:00:00Z", assets='["a", "b", "c", "d"]'))
    tracked = Tracked(config)
    tracked.take(
        *(event(1, "stop", "a"), event(4, "start", "a"), event(6, "failure", "a")),
        *(event(10, "blind", "g", until=13), event(12, "failure", "a")),
        *(event(8, "replace", "b"), event(9, "retire", "b"), event(30, "failure", "c")),
    )
    tracked.status(40)
    lives = tracked.running_time(20).spans().lives(HOUR * 10**6)
    rows = np.column_stack([lives.entry, lives.times, lives.failed, lives.counts]).tolist()
    assert sorted(rows) == [
        [0, 1, 0, 1],  # b, from its replacement to its retirement
        [0, 4, 0, 1],  # a, up to the blind stretch
        [1, 8, 0, 1],  # a, renewed within it
        [2, 5, 1, 1],  # a, across its stop
        [2, 10, 0, 1],
        [2, 12, 0, 2],  # c and d
        [15, 22, 0, 2],
    ]


@pytest.mark.parametrize(("repair", "hours"), [("renewal", 1000), ("minimal", 220)])
def test_a_named_family_is_fitted_under_either_repair(repair, hours):
    config = group(
        f'repair = "{repair}"\nforecast = {{ law = "weibull", horizons = ["9h"] }}', **FLEET
    )
    law = Tracked(config, *worn_out(0, hours, renew=repair == "renewal")).group(hours)["law"]
    assert (law["name"], law["source"], law["warnings"]) == ("weibull", "fitted", [])
    for name, truth in (("shape", 3), ("scale", 100 * HOUR)):
        lower, upper = law["fit"]["intervals"][name]
        assert 0.7 * truth < lower < truth < upper < 1.3 * truth


def test_a_trend_is_said_to_contradict_renewal():
    tracked = Tracked(group('forecast.law = "weibull"', **FLEET), *worn_out(0, 220, renew=False))
    assert "contradicts renewal" in tracked.group(220)["law"]["warnings"][-1]


def test_with_few_failures_it_falls_back_and_says_so():
    def law(*lines, times=()):
        status = Tracked(group('forecast.horizons = ["50h"]', *lines), *failures(*times)).group(100)
        return status["law"], status["forecast"]

    found, forecast = law()
    assert (found["source"], found["name"], forecast) == ("none", None, {})
    assert "MTBF is above 2.78d" in found["warnings"][0]  # 200 h / ln 20
    assert law(DOUBLING)[0]["source"] == "h0"
    found, _ = law(times=[10, 20, 30])
    assert (found["source"], found["mean"]) == ("fallback", pytest.approx(200 / 3 * HOUR))
    assert "few failures" in found["warnings"][0]
    assert law(DOUBLING, times=[10, 20, 30])[0]["mean"] == pytest.approx(300 / 4 * HOUR)


def test_a_family_without_a_fit_falls_back():
    tracked = Tracked(group('forecast.law = "spline-weibull"'), *failures(1, 3, 6, 10, 15))
    law = tracked.group(55)["law"]
    assert (law["name"], law["source"]) == ("exponential", "fallback")
    assert law["warnings"][0].startswith("no spline-weibull fit (too few failures")


def test_a_part_learns_the_law_of_a_group_without_a_forecast():
    part = '[parts.kit]\nused_by = { g = 1 }\nlead_time = "89.3h"\n'
    status = Tracked(group(**FLEET) + part, *worn_out(2, 1000)).status(1000)
    assert 20 < status["parts"]["kit"]["required"] < 30


def test_the_old_law_stays_while_a_fit_runs_and_a_failed_fit_stops_nothing():
    jobs = []

    def submit(job):
        jobs.append((job, Future()))
        return jobs[-1][1]

    config = parse_config(group('forecast.law = "weibull"', **FLEET))
    tracked = Tracked(config)
    tracked.plant = Plant(config, submit)
    assert tracked.take(*worn_out(3, 900)).group(400)["law"]["fitting"]
    jobs[0][1].set_result(run_now(jobs[0][0]).result())
    first = tracked.group(400)["law"]
    assert (first["source"], first["fitting"], len(jobs)) == ("fitted", False, 1)

    assert tracked.group(800)["law"] == first | {"fitting": True}
    jobs[1][1].set_exception(MemoryError())
    assert "the fit failed" in tracked.group(800)["law"]["warnings"][0]
