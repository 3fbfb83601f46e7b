"""An asset against its peers, and the widening for its own bursts."""

import math
import random
from bisect import bisect_left
from collections import defaultdict

import numpy as np
import pytest

from benchmarks.comparisons import RealLog, false_flags
from monitor.analyses import peer_shares
from monitor.analyses.bad_actors import BadActors
from monitor.history import boundaries
from monitor.sequential.asset_bursts import EXCESS_UNIT, excess_of, scales_up_to
from tests.analyses import test_against_reference as walks
from tests.support.plant import Tracked, event, group, instant
from tests.support.reference import SlowGroup
from tests.support.tiers import slow

MULTIPLES = 1.25, 1.5, 2, 3, 5, 10, 20, 50
PER_ASSET = 'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 }, per_asset = true }'
IGNORE = 'bursts = "ignore"'


def fleet(size, *lines):
    return group(PER_ASSET, *lines, assets=f'["p{{1..{size}}}"]')


def steady(asset, count, end, start=0, **fields):
    times = np.linspace(start, end, count + 1)[1:].tolist()
    return [event(time, "failure", asset, **fields) for time in times]


def poisson(rng, rates, end):
    return [
        event(time, "failure", f"p{number + 1}")
        for number, rate in enumerate(rates)
        for time in rng.uniform(0, end, rng.poisson(rate * end)).tolist()
    ]


def actors(config, events, time):
    return Tracked(config, *events).plant.result("g", BadActors, instant(time))


def text(found):
    return [sentence for _, sentence in found.rows()]


def log_e(failures, shares):
    """The mixture, term by term."""
    terms = (g**failures / math.prod(1 + (g - 1) * p for p in shares) for g in MULTIPLES)
    return math.log(sum(terms) / len(MULTIPLES))


def test_a_fleet_that_misses_its_promise_has_no_bad_actor_until_one_is_worse_than_the_rest():
    rng = np.random.default_rng(1)
    alike = actors(fleet(100), poisson(rng, [0.02] * 100, 2000), 2000)
    assert (alike.flagged, alike.widening) == (0, 1)
    assert 65 <= alike.worse_than_h0 <= 90
    assert text(alike) == [
        f"none flagged; {alike.worse_than_h0} assets are worse than h0, but not clearly worse "
        "than their peers"
    ]
    found = actors(fleet(100), poisson(rng, [0.06] * 3 + [0.02] * 97, 2000), 2000)
    assert {s.asset for s in found.assets if s.flagged} == {"p1", "p2", "p3"}


def test_the_worst_of_a_fleet_is_no_bad_actor_while_it_keeps_the_promise():
    (worst,) = actors(fleet(20), steady("p1", 20, 2000), 2000).assets
    assert worst.log_evidence_against_peers == pytest.approx(log_e(20, [1 / 20] * 20))
    assert not worst.flagged


def test_of_two_assets_each_is_the_peer_of_the_other():
    found = actors(fleet(2), [*steady("p1", 40, 1000), *steady("p2", 9, 999)], 1000)
    assert text(found) == [
        "1 flagged",
        "p1: 40 failures, where its peers' rate gives 9 and h0 10",
        "a flag assumes independent failures; one burst of reports can raise it",
    ]
    assert found.assets[0].log_evidence_against_peers == pytest.approx(log_e(40, [0.5] * 49))


def test_an_asset_without_peers_is_neither_flagged_nor_cleared():
    found = actors(fleet(1), steady("p1", 40, 1000), 1000)
    assert (found.flagged, found.worse_than_h0, found.assets[0].expected_of_peers) == (0, 1, None)
    assert text(found) == ["cannot be told: no asset has failed while another was running"]


def test_failures_while_the_peers_stood_still_count_only_against_h0():
    pause = event(0.5, "stop", "p2"), event(500.5, "start", "p2")
    found = actors(fleet(2), [*pause, *steady("p1", 60, 1000), *steady("p2", 2, 999, 600)], 1000)
    assert text(found)[1] == (
        "p1: 60 failures, where h0 gives 10; 30 while peers ran, where their rate gives 2"
    )


@pytest.mark.parametrize("is_stopped_first", [False, True])
def test_the_order_of_reports_makes_no_bad_actor(is_stopped_first):
    """All go down at one instant, or each in its turn just after its own stop."""
    events = []
    for hour in range(10, 410, 10):
        for number in range(4):
            time, asset = hour + 2 * number * is_stopped_first, f"p{number + 1}"
            events += [event(time - 0.01, "stop", asset)] * is_stopped_first
            events += event(time, "failure", asset, down=True), event(time + 1, "start", asset)
    found = actors(fleet(4), events, 420)
    assert (found.flagged, found.worse_than_h0) == (0, 4)
    assert [s.expected_of_peers for s in found.assets] == pytest.approx([40] * 4)


class SlowPeers(SlowGroup):
    """Lists, for each asset, its share of the rate at every failure."""

    def __post_init__(self):
        super().__post_init__()
        self.shares, self.shared_failures = defaultdict(list), defaultdict(int)

    def _rate(self, asset):
        return self.h0[bisect_left(self.knots, asset.age)]

    def _in_order(self, events):
        self.at_risk = {
            a: self._rate(a)
            for a in self._ageing
            if self._is_watched(a)
            and not a.is_age_lost
            and self.time > max(a.merging_until, a.installed)
        }
        self.stood_still = {a for a in self.assets if a.state != "running"}
        return super()._in_order(events)

    def _fail(self, asset, *, counts):
        before, rate = asset.failures, self._rate(asset)
        is_stopped = asset.state == "stopped" or asset in self.stood_still
        self.stood_still.discard(asset)
        super()._fail(asset, counts=counts)
        rates = [*self.at_risk.items(), *[(asset, rate)] * is_stopped]
        if asset.failures > before and len(rates) > 1 and self.time > self.counting_from:
            self.shared_failures[asset] += 1
            for each, own in rates:
                self.shares[each].append(own / sum(rate for _, rate in rates))


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3, 4, 5)])
@pytest.mark.parametrize("hypotheses", walks.HYPOTHESES)
@pytest.mark.parametrize("members", ["counted", *slow(*sorted({*walks.FLEETS} - {"counted"}))])
def test_the_shares_are_those_of_a_slow_walk(members, hypotheses, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(walks, "SlowGroup", SlowPeers)
    monkeypatch.setattr(peer_shares, "_MOST_CELLS", 40)
    for status, walk in walks.comparisons(members, hypotheses, seed, tmp_path):
        by_name = {asset.name: asset for asset in walk.present}
        for found in status["groups"]["g"]["bad_actors"]["assets"]:
            asset = by_name[found["asset"]]
            failures, shares = walk.shared_failures[asset], walk.shares[asset]
            assert found["failures_beside_peers"] == failures
            if status["groups"]["g"]["bad_actors"]["widening"] == 1:
                level = log_e(failures, [np.mean(shares)] * len(shares) if shares else [])
                assert found["log_evidence_against_peers"] == pytest.approx(level, abs=1e-6)
                assert level <= log_e(failures, shares) + 1e-9


def bursts(rng, size, count, end):
    """Each asset has bursts of `count` failures in an hour, at h0's rate in all."""
    firsts = poisson(rng, [0.01 / count] * size, end)
    return [
        first._replace(time=first.time + int(delay), id=f"{first.id}-{delay}")
        for first in firsts
        for delay in rng.uniform(0, 3600e6, count)
    ]


def test_bursts_of_five_widen_by_nine_and_flag_nobody():
    events = bursts(np.random.default_rng(2), 100, 5, 1500)
    found, plain = (actors(fleet(100, line), events, 1501) for line in ("", IGNORE))
    assert (found.flagged, found.widening) == (0, pytest.approx(2 * 5 - 1, rel=0.1))
    assert text(found)[-1].startswith("assets fail in bursts, so a flag takes ")
    assert plain.flagged > 0
    assert plain.widening == 1


def test_the_widening_does_not_depend_on_the_blocks(monkeypatch):
    events = bursts(np.random.default_rng(3), 6, 4, 4000)
    events += event(1500, "retire", "p1"), event(1600, "start", "p1")
    events.append(event(700, "blind", "g", until=900))
    whole, tracked = actors(fleet(6), events, 4001), Tracked(fleet(6))
    monkeypatch.setattr(boundaries, "SMALLEST_BLOCK", 3)
    random.Random(1).shuffle(events)
    for start in range(0, len(events), 50):
        tracked.take(*events[start : start + 50]).plant.result("g", BadActors, instant(15 * start))
    assert tracked.plant.result("g", BadActors, instant(4001)) == whole
    assert whole.widening > 5


def test_an_asset_that_breaks_down_for_good_does_not_pass_for_a_burst():
    events = [*poisson(np.random.default_rng(4), [0.01] * 10, 1000), *steady("p1", 80, 1000, 980)]
    found = actors(fleet(10), events, 1000)
    assert found.widening > 40
    assert [s.asset for s in found.assets if s.flagged] == ["p1"]


@pytest.mark.parametrize("clock", [0.01, 1, 50])
def test_independent_failures_have_no_excess_however_few_they_are(clock):
    scales, count = scales_up_to(4), 20_000
    distances = np.random.default_rng(5).uniform(0, clock, (count, 2, 1))
    traces = np.exp(-distances / scales).sum(axis=1)
    value, variance = (
        each * EXCESS_UNIT
        for each in excess_of(traces, np.full(count, 2.0), np.full(count, clock), scales)
    )
    assert (np.abs(value.mean(axis=0)) < 4 * np.sqrt(value.var(axis=0) / count)).all()
    assert value.var(axis=0) == pytest.approx(variance[0], rel=0.4, abs=2 * EXCESS_UNIT)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["GPU servers", "Excavators", "Los Alamos 16"])
@pytest.mark.usefixtures("records")
def test_real_bursts_seldom_flag_one_of_equal_assets(name):
    h0_alone, _, widened, _ = false_flags(RealLog.read(name), 7, 20)
    assert h0_alone >= 0.5
    assert widened <= 0.2
