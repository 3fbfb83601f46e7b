"""Pareto tables, costs and the recent window, in cases worked out by hand. Times are hours."""

import random
from collections import Counter

import pytest

from monitor.analyses.losses import GroupLosses, label_of
from monitor.events import Subject
from monitor.render.metrics import snapshot_samples
from monitor.render.text import status_lines
from tests.analyses.test_availability import outage
from tests.support.logs import ASSETS, as_event, random_log
from tests.support.plant import HOUR, Tracked, event, group, hours, instant
from tests.support.reference import SlowGroup

WINDOW = 'recent_window = "50h"'


def failure(time, asset="a", mode=None, cost=None, **fields):
    return event(time, "failure", asset, mode=mode, value=cost, **fields)


def table(rows):
    """Each row as its name, failures, hours of downtime and cost."""
    found = (tuple(row.values()) for row in rows)
    return [(name, count, down and down / HOUR, cost) for name, count, down, cost in found]


def text(tracked, at=100):
    return list(status_lines(tracked.plant.snapshot(instant(at))))


def series(tracked, metric, period="all", at=100):
    samples = snapshot_samples(tracked.plant.snapshot(instant(at)))
    return {
        labels[metric.split("_")[0]]: value
        for name, labels, value in samples
        if name == metric and labels["period"] == period
    }


MODES = {
    "downtime decides, then cost, then failures": (
        [
            *(failure(time, mode="often") for time in (1, 2, 3)),
            failure(4, mode="dear", cost=900),
            failure(5, mode="cheap", cost=0),
            *outage("b", 10, 14, mode="long", value=0.1),
            *outage("b", 20, 21, mode="long", value=0.2),
            *outage("b", 30, 32),
        ],
        [
            ("long", 2, 5, 0.3),
            (None, 1, 2, None),
            ("dear", 1, None, 900),
            ("often", 3, None, None),
            ("cheap", 1, None, 0),
        ],
    ),
    "a failure in an outage has its cost, but not the downtime": (
        [*outage("a", 10, 20, mode="seal"), failure(15, mode="motor", cost=7, down=True)],
        [("seal", 1, 10, None), ("motor", 0, None, 7)],
    ),
    "outages that touch keep their modes": (
        [*outage("a", 10, 14, mode="seal"), *outage("a", 14, 20, mode="motor")],
        [("motor", 1, 6, None), ("seal", 1, 4, None)],
    ),
    "so does one across its asset's blind time": (
        [
            *outage("a", 10, 40, mode="seal"),
            event(20, "blind", "a", until=35)._replace(subject=Subject.ASSET),
        ],
        [("seal", 1, 15, None)],
    ),
    "blind time has failures and costs, but no downtime": (
        [event(20, "blind", "g", until=70), *outage("a", 30, 40, mode="seal", value=5)],
        [("seal", 1, None, 5)],
    ),
    "an outage from before since has only its downtime": (
        list(outage("a", -10, 4, mode="seal", value=5)),
        [("seal", 0, 4, None)],
    ),
    "an open outage counts up to now": ([failure(90, down=True)], [(None, 1, 10, None)]),
    "a replacement is no failure": (
        [event(9, "replace", "a", mode="seal", value=40), event(10, "replace", "b")],
        [("seal", 0, None, 40)],
    ),
    "a retired asset's cost counts": (
        [event(9, "retire", "a"), failure(10, cost=3)],
        [(None, 0, None, 3)],
    ),
    "a credit is subtracted": ([failure(1, cost=10), failure(2, cost=-25)], [(None, 2, None, -15)]),
    "nothing happened": ([], []),
}


@pytest.mark.parametrize(("events", "expected"), MODES.values(), ids=MODES)
def test_the_table_by_mode(events, expected):
    assert table(Tracked(group(), *events).group(100)["modes"]) == expected


def test_no_cost_is_dropped_and_it_is_told_how_many_had_one():
    events = failure(10, cost=100), failure(11, cost=20.5), failure(30, "b")
    tracked = Tracked(group('merge_within = "2h"'), *events, event(40, "replace", "b", value=300))
    assert table(tracked.group(100)["losses"]["assets"]) == [
        ("b", 1, None, 300),
        ("a", 1, None, 120.5),
    ]
    assert "  cost        420.50, of which 300 was planned; 3 of 4 reports had a cost" in text(
        tracked
    )


def test_no_cost_or_downtime_at_all_is_unknown():
    tracked = Tracked(group(), failure(10))
    found = tracked.group(100)
    assert found["losses"]["cost"] is found["availability"]["downtime_seconds"] is None
    assert series(tracked, "mode_cost") == series(tracked, "asset_downtime_seconds") == {}


def test_other_modes_are_not_the_groups():
    events = *outage("a", 10, 14, mode="seal", value=1), *outage("b", 20, 60, mode="fan", value=2)
    replaced = event(70, "replace", "a", value=4), event(71, "replace", "a", mode="fan", value=8)
    found = Tracked(group('modes = ["seal"]'), *events, *replaced).group(100)
    assert table(found["losses"]["assets"]) == [("a", 1, 4, 5)]


def test_a_newcomers_first_failure_has_its_downtime_and_cost_and_is_told():
    tracked = Tracked(group(assets='["p*"]'), *outage("p1", 10, 14, value=9), failure(20, "p1"))
    found = tracked.group(100)
    assert (found["failures"], found["losses"]["first_failures"]) == (1, 1)
    assert table(found["modes"]) == [(None, 1, 4, 9)]


def test_a_void_and_a_correction_reach_back_behind_the_window():
    old, older = failure(20, mode="seal", cost=5, down=True), failure(10, "b", "fan", cost=1)
    tracked = Tracked(group(WINDOW), old, older, event(60, "start", "a"))
    assert table(tracked.group(100)["losses"]["recent"]["modes"]) == [("seal", 0, 10, None)]
    tracked.take(old._replace(revision=1, mode="motor", value=8), event(99, "void", older.id))
    found = tracked.group(100)
    assert table(found["modes"]) == [("motor", 1, 40, 8)]
    assert table(found["losses"]["recent"]["modes"]) == [("motor", 0, 10, None)]


def test_the_recent_window():
    events = [
        *outage("a", 10, 20, mode="old", value=1),
        *outage("a", 40, 56, mode="across", value=2),
        *outage("b", 50, 54, mode="edge", value=4),
        event(70, "blind", "g", until=80),
        failure(95, "b", "open", down=True),
    ]
    tracked = Tracked(group(WINDOW), *events)
    found = tracked.group(100)
    recent = found["losses"]["recent"]
    assert table(recent["modes"]) == [
        ("across", 0, 6, None),
        ("open", 1, 5, None),
        ("edge", 1, 4, 4),
    ]
    assert table(recent["assets"]) == [("b", 2, 9, 4), ("a", 0, 6, None)]
    assert (hours(recent["since"]), recent["watched_ratio"]) == (50, 0.8)
    assert recent["availability"]["ratio"] == 65 / 80
    own = [found["availability"][f"{key}_seconds"] / HOUR for key in ("downtime", "longest_open")]
    assert (*own, found["availability"]["open_outages"]) == (35, 5, 1)
    assert {
        "  downtime    35h in all; 1 asset still down for 5h",
        "  recently    2 failures in the last 2.08d, of which 80.0% was watched; 81.25% available; "
        "MTTR 10h; cost 4",
    } <= set(text(tracked))


def test_a_blind_asset_takes_its_share_of_the_window():
    blind = event(75, "blind", "b")._replace(subject=Subject.ASSET)
    assert Tracked(group(WINDOW), blind).group(100)["losses"]["recent"]["watched_ratio"] == 0.75


def test_a_meter_leaves_downtime_and_availability_in_calendar_time():
    readings = (event(t, "meter", "a", value=km) for t, km in ((0, 0), (12, 500), (60, 9000)))
    config = group('meter = { unit = "km" }', assets='["a"]')
    found = Tracked(config, *readings, *outage("a", 10, 14), *outage("a", 80, 86)).group(100)
    assert (found["failures"], table(found["modes"])) == (2, [(None, 2, 10, None)])
    assert found["availability"]["ratio"] == 0.9


def test_a_group_that_does_not_count_yet_has_no_losses():
    found = Tracked('[groups.g]\nassets = ["a"]', failure(1, cost=5, down=True)).group(100)
    assert (found["modes"], found["losses"]["cost"], found["problems"]) == ([], None, [])
    assert found["losses"]["recent"]["since"] is found["losses"]["recent"]["failures"] is None


def test_a_window_that_was_not_watched_has_no_good_news():
    tracked = Tracked(group(WINDOW), *outage("a", 10, 20), event(30, "blind", "g"))
    recent = tracked.group(100)["losses"]["recent"]
    assert recent["failures"] is recent["availability"]["ratio"] is None
    assert "  recently    nothing is known of the last 2.08d, since none of it was watched" in text(
        tracked
    )


def test_the_text_names_the_worst_by_each_measure():
    events = *outage("a", 10, 16, mode="seal"), *outage("b", 20, 22, mode="fan\x1b", value=30)
    tracked = Tracked(group(), *events, failure(30, cost=10), failure(40))
    assert {
        "  worst mode  seal: 75.0% of the downtime, 25.0% of the failures; "
        "fan\\x1b: 75.0% of the cost; no mode: 50.0% of the failures",
        "  worst asset a: 75.0% of the downtime, 75.0% of the failures; b: 75.0% of the cost",
    } <= set(text(tracked))


def test_credits_give_no_share_of_a_total_that_they_cancel():
    tracked = Tracked(group(), failure(1, cost=10), failure(2, "b", cost=-10))
    assert "  worst asset a: a cost of 10, 50.0% of the failures" in text(tracked)


def test_a_cut_table_has_the_worst_by_each_measure_and_adds_up():
    events = [failure(99, cost=0.5)]
    for n in range(1, 41):
        events += outage("a", 2 * n, 2 * n + n / 40, mode=f"m{n:02}", value=41 - n)
    tracked = Tracked(group(), *events, failure(90, mode="m20"))
    rows = table(tracked.group(100)["modes"])
    names = [f"m{n:02}" for n in (*range(40, 30, -1), 20, *range(10, 0, -1))]
    assert [row[0] for row in rows] == [*names, None, ""]
    assert rows[-1] == ("", 19, 390 / 40, 389)
    assert series(tracked, "mode_cost") == {
        **{f"m0{n}": 41 - n for n in range(1, 6)},
        "(none)": 0.5,
        "(rest)": 630,
    }
    whole = tracked.plant.result("g", GroupLosses, instant(100)).period.by_mode
    assert [row.cost for row in whole.rows("cost")] == [*range(40, 0, -1), 0.5]
    assert (whole.of("m20").failures, whole.of("unheard of").cost) == (2, None)


def test_labels_are_short_and_never_clash():
    names = [None, "", "(none)", "(rest)", "\\(rest)", "x" * 500, "x" * 501, "x" * 60]
    labels = [label_of(name) for name in (*names, label_of("x" * 500))]
    assert len(set(labels)) == len(labels)
    assert max(map(len, labels)) == 75


def test_the_bounds_on_twenty_repairs_of_two_hours():
    events = (each for n in range(20) for each in outage("a", 5 * n, 5 * n + 2))
    found = Tracked(group(), *events).group(100)["availability"]
    # The spread is 30 / 29, so the shapes are 20 * 29 / 30 and 20 * 29 / 59. With scipy's
    # gamma.ppf, the means are then these multiples of their estimates.
    mttr = found["mttr_lower_seconds"] / HOUR, found["mttr_upper_seconds"] / HOUR
    assert mttr == pytest.approx((2 * 0.669991, 2 * 1.652748), rel=2e-3)
    odds = [1 / found[f"ratio_{edge}"] - 1 for edge in ("upper", "lower")]
    assert odds == pytest.approx((0.25 * 0.582998, 0.25 * 2.101004), rel=3e-3)


@pytest.mark.parametrize("spoiler", [failure(99, "b"), failure(0, "b", down=True)])
def test_a_failure_without_downtime_or_one_long_open_outage_leaves_no_bounds(spoiler):
    events = (each for n in range(20) for each in outage("a", 5 * n, 5 * n + 0.2))
    found = Tracked(group(), *events, spoiler).group(100)["availability"]
    assert found["ratio_lower"] is found["ratio_upper"] is None


class SlowLosses(SlowGroup):
    """Also sums by asset and by mode, from `start` on."""

    def __post_init__(self):
        super().__post_init__()
        self.start, self.sums, self.outage_modes = 0, Counter(), {}

    def _add(self, asset, mode, measure, amount):
        self.sums["assets", asset, measure] += amount
        self.sums["modes", mode, measure] += amount

    def _wait_until(self, end):
        length = max(end - max(self.time, self.start), 0)
        for asset in self.present:
            if asset.state == "down" and asset.is_failure_outage and self._is_watched(asset):
                self._add(asset.name, self.outage_modes[asset], "downtime_seconds", length * HOUR)
        super()._wait_until(end)

    def _happen(self, asset, event, *, is_new):
        failures, mode = self.failures, event.get("mode")
        if asset.state != "down":
            self.outage_modes[asset] = mode
        super()._happen(asset, event, is_new=is_new)
        if self.time >= self.start:
            self._add(event["asset"], mode, "failures", self.failures - failures)
            self._add(event["asset"], mode, "cost", event.get("value", 0))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_late_events_and_a_moving_window_give_the_sums_of_a_slow_walk(seed, short_memory):
    rng = random.Random(seed)
    events = list({e["id"]: e for e in random_log(rng, 150, 200, groups=["g"], amended=0)}.values())
    for fields in events:
        if fields["kind"] in ("failure", "replace") and rng.random() < 0.6:
            fields["value"] = rng.randrange(1, 9999) / 100
    log = [e | {key: hours(e[key]) for key in ("time", "until") if key in e} for e in events]
    size, merging = rng.choice([4, len(ASSETS) + 2]), rng.choice([None, 3])
    lines = f"fleet_size = {size}", f'merge_within = "{merging}h"' * bool(merging)
    tracked = Tracked(group(WINDOW, *lines, assets='["p*"]'))
    for number, fields in enumerate(
        sorted(events, key=lambda e: hours(e["time"]) + rng.expovariate(1 / 30))
    ):
        tracked.take(as_event(fields))
        if number % 15 == 0:
            tracked.status(number * 1.2)
    for at in (190, 205):
        found = tracked.group(at)
        for start, tables in ((0, found | found["losses"]), (at - 50, found["losses"]["recent"])):
            slow = SlowLosses(unnamed=size, merge_within=merging)
            slow.start = start
            assert {
                (name, row[name[:-1]], measure): row[measure]
                for name in ("modes", "assets")
                for row in tables[name]
                for measure in ("failures", "downtime_seconds", "cost")
                if row[measure]
            } == pytest.approx(dict(+slow.run(log, at).sums))
            assert sum(row["failures"] for row in tables["modes"]) == (tables["failures"] or 0)
