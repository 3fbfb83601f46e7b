"""Random logs that come late and out of order end where a slow walk in order does."""

import math
import random

import pytest

from tests.support import tiers
from tests.support.logs import ASSETS, as_event, moment, random_log
from tests.support.plant import HOUR, Tracked, event, group, hours
from tests.support.reference import Detector, SlowGroup, SlowTest

END, STOCK, UNITS = 500, 5000, 2

HYPOTHESES = {
    "constant": (
        'test.h0 = { rate = "0.03/h" }\ntest.h1 = { ratio = 2 }',
        {"knots": [], "h0": [0.03], "h1": [0.06]},
    ),
    "better": (
        'test.h0 = { rates = ["0.01/h", "0.07/h"], knots = ["8h"] }\ntest.h1 = { ratio = 0.5 }',
        {"knots": [8], "h0": [0.01, 0.07], "h1": [0.005, 0.035]},
    ),
    "crossing": (
        'test.h0 = { rates = ["0.02/h", "0.05/h", "0.01/h"], knots = ["10h", "45h"] }\n'
        'test.h1 = { rates = ["0.06/h", "0.02/h"], knots = ["25h"] }',
        {"knots": [10, 25, 45], "h0": [0.02, 0.05, 0.05, 0.01], "h1": [0.06, 0.06, 0.02, 0.02]},
    ),
}
REGISTER = {"p3": -30, "p4": 0, "p5": 77, "p6": 260}
FLEETS = {
    "named": ('["p{1..7}"]', "", {"names": (*ASSETS, "p7")}),
    "newcomers": ('["p1", "p*"]', "", {"names": ("p1",)}),
    "counted": ('["p1", "p*"]', "fleet_size = 8", {"names": ("p1",), "unnamed": 7}),
    "undercounted": ('["p*"]', "fleet_size = 4", {"unnamed": 4}),
    "registered": (
        '["p1", "p2"]',
        "register = '{folder}/register.csv'",
        {"names": ("p1", "p2"), "register": REGISTER},
    ),
}
OPTIONS = [
    ('repair = "minimal"', {"renews": False}),
    ('modes = ["seal"]', {"modes": ["seal"]}),
    ('merge_within = "3h"', {"merge_within": 3}),
]


def in_hours(fields):
    return fields | {key: hours(fields[key]) for key in ("time", "until") if key in fields}


def comparisons(fleet, hypotheses, seed, folder):
    """Yields the status and the reference at several times, once the whole log has come."""
    rng = random.Random(f"{fleet} {hypotheses} {seed}")
    assets, fleet_line, members = FLEETS[fleet]
    options = [HYPOTHESES[hypotheses], (fleet_line.format(folder=folder), members)]
    options += [option for option in OPTIONS if rng.random() < 0.35]
    if installed := rng.choice([None, None, -40, 15]):
        options.append((f"installed = {moment(installed)}", {"installed": installed}))
    settings = {key: value for _, values in options for key, value in values.items()}
    rows = (f"{name},{moment(date)}\n" for name, date in REGISTER.items())
    (folder / "register.csv").write_text("name,installed\n" + "".join(rows))
    # The reference does not solve thresholds. Where they would move, they are put out of reach.
    has_alarms, holds = hypotheses == "constant" and fleet != "newcomers", rng.random() < 0.2
    config = group(
        *(line for line, _ in options),
        'test.bounds = "wald"\ntest.alpha = 0.047\ntest.per_asset = true',
        f'test.after_decision = "{"hold" if holds else "restart"}"',
        f'change = {{ ratio = 1.2, false_alarm_every = "{"300h" if has_alarms else "1e9y"}" }}',
        'forecast = { law = { mtbf = "30h" }, horizons = ["1h"] }',
        f'[parts.kit]\nused_by = {{ g = {UNITS} }}\nlead_time = "1h"',
        assets=assets,
    )
    grid = rng.choice([1, 1, 1 / 16])
    events = {e["id"]: e for e in random_log(rng, 220, END, groups=["g"], grid=grid, amended=0)}
    # In one of the logs, half of the failures are dated by the day alone.
    for fields in list(events.values())[::2] if seed == 2 else ():
        if fields["kind"] == "failure":
            fields["day"] = fields["time"][:10] + "T00:00:00+00:00"
    log = list(map(in_hours, events.values()))

    tracked = Tracked(config, event(-100, "stock", "kit", value=STOCK))
    for fields in sorted(log, key=lambda fields: fields["time"] + rng.expovariate(1 / 30)):
        tracked.take(as_event(events[fields["id"]])._replace(day=fields.get("day")))
        if rng.random() < 0.03:
            tracked.status(fields["time"] + 20)

    for time in (END + 50, rng.randrange(END), rng.choice(log)["time"]):
        status = tracked.status(time)
        change = status["groups"]["g"]["change"]
        detectors = [
            Detector(ratio, change[direction]["threshold"] if has_alarms else math.inf)
            for direction, ratio in (("worse", 1.2), ("better", 1 / 1.2))
        ]
        test = SlowTest(math.log(0.1 / 0.953), math.log(0.9 / 0.047), holds)
        yield status, SlowGroup(test, detectors, **settings).run(log, time)


def close(value):
    return value if value is None else pytest.approx(value, rel=1e-9, abs=1e-8)


def ratio(numerator, denominator):
    return close(numerator / denominator if denominator else None)


@pytest.mark.parametrize("seed", [0, *tiers.slow(1, 2)])
@pytest.mark.parametrize("hypotheses", HYPOTHESES)
@pytest.mark.parametrize("fleet", FLEETS)
def test_the_evidence_is_that_of_a_slow_walk(fleet, hypotheses, seed, tmp_path):
    for status, slow in comparisons(fleet, hypotheses, seed, tmp_path):
        found = status["groups"]["g"]
        assert found["assets"] == len(slow.present)
        assert found["failures"] == slow.failures
        assert found["blind"]["failures"] == slow.blind_failures
        assert found["exposure_seconds"] / HOUR == close(slow.exposure)
        assert found["coverage"]["watched_ratio"] == ratio(slow.watched_asset_time, slow.asset_time)
        watched_failures = slow.failures - slow.blind_failures
        assert found["rate_ratio"]["estimate"] == ratio(watched_failures, slow.expected)
        assert status["parts"]["kit"]["on_hand"] == STOCK - UNITS * slow.spares_used

        assert found["test"]["log_likelihood_ratio"] == close(slow.test.level)
        assert [
            (hours(d["time"]), d["verdict"], d["failures"]) for d in found["test"]["decisions"]
        ] == [(close(time), *rest) for time, *rest in slow.test.decisions]

        for direction, detector in zip(("worse", "better"), slow.detectors, strict=True):
            alarms = [a for a in found["change"]["alarms"] if a["direction"] == direction]
            assert [hours(alarm["time"]) for alarm in alarms] == close(detector.alarms)
            assert found["change"][direction]["level"] == close(detector.level)

        assert {
            a["asset"]: (a["failures"], a["expected"]) for a in found["bad_actors"]["assets"]
        } == {a.name: (a.failures, close(a.expected)) for a in slow.present if a.failures}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fleet", FLEETS)
def test_availability_is_that_of_a_slow_walk(fleet, seed, tmp_path):
    for status, slow in comparisons(fleet, "crossing", seed, tmp_path):
        found = status["groups"]["g"]["availability"]
        assert found["ratio"] == close(slow.availability)
        assert found["mttr_seconds"] == ratio(sum(slow.repairs) * HOUR, len(slow.repairs))
