"""States and counters whose values come late, twice, misdated or unusable."""

import json
import random
import tracemalloc
from itertools import pairwise, permutations

import pytest

from monitor.config import parse_config
from monitor.events import Arrival, Kind, Refusal, Source
from monitor.inputs.mapping.reader import MessageReader
from monitor.times import format_instant
from tests.inputs.test_sources import EXAMPLES
from tests.support.plant import group, instant
from tests.support.sources import Logged, in_hours

STATES = 'states = { running = ["run"], stopped = ["off"], faulted = ["fault"] }'
DATED = '\nvalue = "v"\ntime = "t"'
YEAR_1970, YEAR_2000 = in_hours(0), in_hours(946_684_800 * 10**6)


def plant(settings):
    return f'[sources.s]\ntopic = "p/{{asset}}"\n{settings}\n{group(assets=["a"])}'


class Gateway(Logged):
    def __init__(self, settings=STATES, **more):
        super().__init__(plant(settings + DATED), **more)

    def tell(self, received, values, retained=False):
        for hours, value in values:
            # As text, since a small number would be taken for seconds.
            self.send(received, "p/a", {"v": value, "t": stamp(hours)}, retained)
        return self


def stamp(hours):
    return format_instant(instant(hours))


def three_faults():
    return list(enumerate(["run", "fault"] * 3 + ["run"], start=1))


def test_faults_redelivered_behind_newer_values_count_after_a_restart():
    first, *redelivered = three_faults()
    gateway = Gateway().tell(1, [first]).restart(1, 8).tell(8, [(8, "run")])
    assert gateway.tell(9, redelivered * 2).totals(10) == (3, 0, 7)


def test_every_order_of_two_faults_gives_two_failures():
    for values in permutations(three_faults()[:5]):
        gateway = Gateway()
        for value in values:
            gateway.restart(6, 6).tell(6, [value])
        assert gateway.failures() == [2, 4]
    assert gateway.totals(10) == (2, 0, 8)


def transitions(logged):
    events = logged.standing()
    return [(e.time, e.kind, e.id) for e in events if e.kind is not Kind.HEARTBEAT]


def shuffled(values, rng, settings):
    gateway, arrivals = Gateway(settings), values + rng.choices(values, k=len(values) // 3)
    rng.shuffle(arrivals)
    for number, value in enumerate(arrivals):
        received = 200 + number
        gateway.tell(received, [value], retained=rng.random() < 0.2)
        if rng.random() < 0.2:
            gateway.advance(received + 0.9)
        if rng.random() < 0.2:
            gateway.restart(received, received)
    return gateway.advance(1000)


@pytest.mark.parametrize("debounce", ["", '\ndebounce = "45m"'])
@pytest.mark.parametrize("seed", range(15))
def test_shuffled_states_give_the_events_of_ordered_ones(seed, debounce):
    rng = random.Random(seed)
    times = sorted(rng.sample(range(1, 100), 40))
    values = [(t / 4, rng.choice(["run", "run", "run", "fault", "fault", "off"])) for t in times]
    ordered = Gateway(STATES + debounce).tell(200, values).advance(1000)
    gateway = shuffled(values, rng, STATES + debounce)
    assert transitions(gateway) == transitions(ordered)
    assert gateway.totals(1000) == ordered.totals(1000)
    if not debounce:
        onsets = [t for (_, before), (t, state) in pairwise(values) if state == "fault" != before]
        assert gateway.failures() == onsets


@pytest.mark.parametrize("seed", range(10))
def test_a_shuffled_counter_dates_each_rise_and_counts_across_a_reset(seed):
    rng = random.Random(seed)
    rises = [rng.choice([0, 0, 1, 2]) for _ in range(20)]
    totals = [40 + sum(rises[:n]) for n in range(11)] + [sum(rises[10:n]) for n in range(11, 21)]
    gateway = shuffled(list(enumerate(totals, start=1)), rng, "counter = true")
    assert gateway.failures() == [n for n, rise in enumerate(rises, start=2) for _ in range(rise)]


def test_a_late_value_withdraws_a_fault_that_was_only_chatter():
    gateway = Gateway(STATES + '\ndebounce = "1h"').tell(2, [(1, "run"), (2, "fault")])
    assert gateway.totals(4) == (1, 0, 2)
    assert gateway.tell(5, [(2.5, "run")]).totals(10) == (0, 0, 10)


def test_a_fault_older_than_the_remembered_values_counts_and_leaves_the_asset_running():
    gateway = Gateway().tell(1, [(1, "run")])
    gateway.tell(400, [(3 + n / 2, ["run", "off"][n % 2]) for n in range(601)])
    exposure = gateway.totals(500)[2]
    assert gateway.tell(500, [(2, "fault"), (2.5, "run")] * 2).totals(500) == (1, 0, exposure - 0.5)
    assert len(json.dumps(gateway.stored)) < 12_000


def test_a_long_run_of_repeats_does_not_push_out_the_time_before_it():
    gateway = Gateway().tell(100, [(1, "run"), *((5 + n / 100, "run") for n in range(1000))])
    assert gateway.tell(100, [(3, "run"), (2, "fault")]).totals(100) == (1, 0, 99)


def test_queued_values_count_although_the_broker_marks_them_retained():
    first, *queued = three_faults()
    assert Gateway().tell(1, [first]).tell(8, queued, retained=True).totals(10) == (3, 0, 7)


@pytest.mark.parametrize("epoch", [YEAR_1970, YEAR_2000])
def test_a_clock_that_falls_back_gives_its_failures_and_recovers(epoch):
    gateway = Gateway().tell(1, [(1, "run")])
    for reboot in (0, 20):
        unset = [(0, "fault"), (1, "fault"), (2, "run"), (3, "fault")]
        for hours, state in unset:
            gateway.restart(2, 2).tell(2 + reboot, [(epoch + reboot / 40 + hours, state)])
        gateway.tell(9 + reboot, [(9 + reboot, "run")])
    gateway.tell(31, [(30, "fault"), (31, "run")])
    assert gateway.failures() == [epoch, epoch + 0.5, epoch + 3, epoch + 3.5, 30]
    starts = [in_hours(e.time) for e in gateway.standing() if e.kind is Kind.START]
    assert [hours for hours in starts if hours > 0] == [1, 9, 29, 31]


def test_a_clock_that_was_never_set_gives_an_event_when_it_is():
    gateway = Gateway().tell(1, [(YEAR_1970 + 1, "run"), (YEAR_1970 + 2, "fault")])
    gateway.tell(2, [(YEAR_1970 + 3, "run")]).tell(5, [(5, "run")])
    assert gateway.failures() == [YEAR_1970 + 2]
    assert (gateway.standing()[-1].kind, gateway.standing()[-1].time) == (Kind.START, instant(5))


def test_a_counter_whose_clock_falls_back_gives_its_rises():
    gateway = Gateway("counter = true").tell(1, [(1, 40)]).tell(2, [(YEAR_1970 + 1, 41)])
    assert gateway.failures() == [YEAR_1970 + 1]


def test_a_fault_from_the_future_is_reported_lost_and_blinds_its_asset():
    gateway = Gateway().tell(1, [(1, "run")]).tell(2, [(9, "fault")]).tell(4, [(4, "run")])
    ((failure,),) = (refusal.lost for refusal in gateway.refusals)
    assert (failure.kind, failure.name) == (Kind.FAILURE, "a")
    assert gateway.stretches() == [("a", "quality", 2, 4)]


def test_a_signal_stored_by_schema_0002_goes_on():
    stored = {"source:state:'s':live:a": ["running", instant(1), None, 0, 0, None]}
    stored["source:state:'s':past:a"] = ["faulted", instant(0.5), None, 0, 0, None]
    assert Gateway(stored=stored).tell(3, [(3, "run"), (2, "fault")]).totals(10) == (1, 0, 9)


@pytest.mark.parametrize(
    ("settings", "good", "bad"),
    [(STATES, "run", "jammed"), (STATES, "run", '{"cut'), ("counter = true", "7", "nan")],
)
def test_an_asset_is_blind_while_its_value_is_refused(settings, good, bad):
    logged = Logged(plant(settings)).send(1, "p/a", good).send(2, "p/a", bad).send(3, "p/a", bad)
    assert logged.totals(4) == (0, 0, 2)
    assert logged.restart(4, 5).send(6, "p/a", good).totals(10) == (0, 0, 6)


def test_late_values_neither_end_a_doubt_nor_prolong_it():
    gateway = Gateway().tell(9, [(1, "run"), (4, "run"), (2, "?"), (6, "?"), (5, "run")])
    assert gateway.stretches() == [("a", "quality", 2, 4), ("a", "quality", 6, None)]


def test_a_stretch_ends_when_its_source_is_removed():
    logged = Logged(plant(STATES)).send(2, "p/a", "jammed").restart(3, 4, group(assets=["a"]))
    assert logged.stretches() == [("a", "quality", 2, 4)]


def test_opc_ua_values_of_bad_quality_are_blind_time_and_no_refusal():
    logged = Logged((EXAMPLES / "opc-ua.toml").read_text())
    for hours, code in [(1, 0), (2, 0x80000000), (5, 0)]:
        fault = {"Value": False, "SourceTimestamp": stamp(hours), "StatusCode": code}
        logged.send(hours, "opcua/json/data/compressor-1", {"Fault": fault})
    assert (logged.stretches(), logged.refusals) == ([("compressor-1", "quality", 2, 5)], [])


def test_a_flapping_value_makes_few_stretches_and_is_blind_throughout():
    logged = Logged(plant(STATES))
    for second in range(1800):
        logged.send(1 + second / 3600, "p/a", ["?", "run"][second % 2])
    assert logged.totals(10)[2] == pytest.approx(9.5, abs=12 / 3600)
    assert len(logged.stretches()) <= 11


def test_thousands_of_bad_items_make_one_refusal_and_good_ones_count():
    reader = MessageReader(parse_config(plant(STATES)), {})
    payload = json.dumps(["run", *[0.5] * 20_000, "fault"]).encode()
    tracemalloc.start()
    *arrivals, refusal = reader.take([Source("p/a", payload, instant(1))]).items
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert [(type(a), a.event.kind) for a in arrivals] == [
        (Arrival, Kind.START),
        (Arrival, Kind.FAILURE),
    ]
    assert isinstance(refusal, Refusal)
    assert refusal.reason.startswith("20,000 items are refused: source s: value: 0.5 is under")
    assert peak < 40 * len(payload)
