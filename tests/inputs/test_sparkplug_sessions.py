"""What Sparkplug sessions vouch for. Totals are failures, those in blind time, and exposure."""

import random

import pytest

from monitor.events import Event, Kind, Subject
from monitor.inputs.mapping.reader import HEARD_PREFIX
from monitor.times import format_instant
from tests.support.plant import group, instant
from tests.support.sources import Logged
from tests.support.sparkplug import STATE, Edge, metric, milliseconds, spb

RUN, OFF, FAULT = 1, 0, -1
SOURCE = f"""[sources.s]
topic = "spBv1.0/plant/#"
metric = "{STATE}"
name = "{{device}}"
states = {{ running = [1], stopped = [0], faulted = [-1], ignored = [5] }}
"""
COUNTER = """[sources.c]
topic = "spBv1.0/plant/#"
metric = "Speed"
name = "{device}"
counter = true
"""
EVENTS = "relmon/events/x"


def born(source=SOURCE, **more):
    logged = Logged(source + group())
    return logged, Edge(logged, **more).birth(0, a=RUN, b=RUN)


def test_a_whole_session_counts_in_full_and_a_rebirth_interrupts_nothing():
    logged, edge = born()
    for n in range(300):
        edge.speed(n / 300, "a")
    edge.data(2, "a", FAULT).data(3, "a", RUN).birth(4, a=RUN, b=RUN)
    assert (logged.totals(10), logged.stretches(), logged.refusals) == ((1, 0, 19), [], [])


def test_a_death_blinds_the_device_alone_or_the_whole_node():
    logged, edge = born()
    edge.send(1, "DDEATH", device="a").data(2, "b", FAULT).data(3, "b", RUN).die(5, 0)
    edge.birth(7, 1, a=RUN, b=RUN)
    assert logged.stretches() == [("a", "death", 1, 7), ("b", "death", 5, 7)]
    assert logged.totals(10) == (1, 0, 4 + 7)


def test_a_device_that_a_rebirth_leaves_out_is_blind():
    logged, edge = born()
    edge.birth(4, a=RUN)
    assert logged.advance(5).stretches() == [("b", "death", 4, None)]


def test_a_metric_that_a_birth_leaves_out_is_unknown():
    logged, edge = born()
    edge.send(4, "DBIRTH", metric(1, "Other", typed=True), device="a")
    assert (logged.stretches(), logged.totals(10)[2]) == ([("a", "unborn", 4, None)], 14)


@pytest.mark.parametrize(("will", "is_believed"), [(6, False), (7, True), (8, True)])
def test_only_the_will_of_an_older_session_is_passed_over(will, is_believed):
    logged = Logged(SOURCE + group())
    Edge(logged).birth(0, 7, a=RUN, b=RUN).die(1, will)
    assert logged.totals(10)[2] == (2 if is_believed else 20)


@pytest.mark.parametrize("new_session", [8, 0])
def test_after_a_missed_birth_the_next_death_is_believed(new_session):
    logged = Logged(SOURCE + group())
    edge = Edge(logged).birth(0, 7, a=RUN, b=RUN).unheard().birth(1.5, new_session, a=RUN, b=RUN)
    logged.restart(1, 2)
    edge.heard().die(2, 7).send(3, "DDATA", metric(RUN, STATE), device="a").die(4, new_session)
    assert logged.totals(10)[2] == 1 + 1 + 1


@pytest.mark.parametrize("loss", ["death", "restart", "reconnect", "gap"])
def test_aliases_are_not_used_once_a_birth_may_have_been_missed(loss):
    logged, edge = born()
    if loss == "gap":
        edge.speed(1, "a").speed(1, "a")
    edge.unheard().birth(1, 1, first_alias=0, a=RUN, b=RUN).heard()
    if loss == "death":
        edge.die(1, 0)
    elif loss != "gap":
        getattr(logged, loss)(1, 1.01)
    # The speed has the alias that the state had, and after an absence seq looks right.
    edge.speed(2, "a", FAULT).speed(3, "a", RUN)
    assert logged.totals(10) == (0, 0, 2)
    assert ["birth that relmon did not see" in r.reason for r in logged.refusals] == [True] * 2
    edge.birth(11, 1, first_alias=0, a=RUN, b=RUN).data(12, "a", FAULT)
    assert logged.totals(13) == (1, 0, 2 + 1 + 2)


@pytest.mark.parametrize(
    ("absences", "sent", "failures"),
    [([(1, 1.01)], 3, 1), ([(1, 2)], 3, 0), ([(1, 2), (2, 2.01)], 3, 0), ([(1, 3)], 2, 1)],
)
def test_aliases_outlive_a_short_restart_or_a_queue_if_no_message_is_missing(
    absences, sent, failures
):
    logged, edge = born()
    edge.speed(0.5, "a")
    for absence in absences:
        logged.restart(*absence)
    edge.unheard().data(sent, "a", FAULT)
    assert logged.send(3, *edge.last).totals(10)[0] == failures


def test_after_a_gap_each_asset_is_blind_until_its_own_value_comes():
    logged, edge = born()
    edge.speed(1, "a").unheard().data(2, "b", FAULT).heard().speed(3, "b")
    edge.data(4, "a", FAULT).data(5, "a", RUN).data(6, "a", FAULT)
    assert logged.stretches() == [("a", "sequence", 1, 4), ("b", "sequence", 1, None)]
    assert logged.totals(10) == (2, 1, 2 + 1)


def test_a_message_that_comes_twice_or_is_overtaken_costs_no_alias():
    logged, edge = born()
    twice = edge.data(1, "a", OFF).last
    logged.send(1, *twice)
    assert logged.stretches() == []
    overtaken = edge.unheard().data(2, "a", FAULT).last
    edge.heard().data(3, "a", RUN)
    logged.send(3, *overtaken)
    edge.data(4, "a", FAULT)
    assert (logged.failures(), logged.refusals) == ([2, 4], [])


def test_a_fault_in_a_birth_is_blind_and_one_just_after_it_is_not_though_the_clock_lags():
    logged, edge = born(lag=0.05)
    edge.die(1, 0).birth(2, 1, a=FAULT, b=RUN).data(2.01, "b", FAULT)
    assert logged.stretches() == [("a", "death", 0.95, 1.95), ("b", "death", 0.95, 1.95)]
    assert logged.totals(10)[:2] == (2, 1)


def test_a_birth_tells_the_present_whatever_the_date_of_its_metric():
    logged, edge = born()
    edge.data(1, "a", FAULT).die(2, 0).birth(3, 1)
    edge.send(3, "DBIRTH", metric(RUN, STATE, at=0.5, typed=True), device="a")
    assert logged.totals(10) == (1, 0, 1 + 7 + 2)


def test_values_in_sequence_keep_their_order_when_the_nodes_clock_is_set_back():
    logged, edge = born()
    edge.data(1, "a", FAULT).lag = 0.05
    edge.data(1.01, "a", RUN).data(1.02, "a", FAULT).data(1.03, "a", RUN)
    assert logged.totals(10) == (2, 0, 20)


def test_a_session_that_is_delivered_again_changes_nothing():
    logged, edge = born()
    edge.data(1, "a", FAULT)
    logged.restart(2, 2)
    Edge(logged, lag=2).birth(2, a=RUN, b=RUN).data(3, "a", FAULT)
    assert (logged.failures(), logged.totals(10)[2]) == ([1], 11)


def test_a_void_of_an_open_stretch_vouches_only_for_the_past():
    logged, edge = born()
    edge.send(1, "DDEATH", device="a")
    (stretch,) = (event for event in logged.standing() if event.mode == "death")
    logged.send(3, EVENTS, {"kind": "void", "target": stretch.id})
    edge.birth(6, a=RUN, b=RUN)
    assert logged.totals(10)[2] == 17


def test_a_clock_at_1970_shortens_no_stretch():
    logged, edge = born()
    edge.die(1, 0).lag = milliseconds(0) / 3_600_000
    edge.birth(3, 1, a=RUN, b=RUN)
    assert logged.stretches() == [("a", "death", 1, 3), ("b", "death", 1, 3)]


def test_historical_values_count_after_a_restart_and_end_no_stretch():
    logged, edge = born()
    edge.die(1, 0).birth(5, 1, a=RUN, b=RUN).speed(5, "a")
    logged.restart(6, 6)
    for hours, state in [(2, FAULT), (3, RUN), (4, FAULT)]:
        edge.data(7, "a", state, at=hours, is_historical=True)
    assert logged.totals(10) == (2, 2, 4)


@pytest.mark.parametrize(
    "bad",
    [
        {"state": RUN, "quality": 0},
        {"state": RUN, "quality": 500},
        {"state": FAULT, "quality": {"long_value": 500}},
        {"state": RUN, "quality": {"is_null": True}},
        {"state": None},
        {"state": 77},
    ],
)
@pytest.mark.parametrize("good", [None, 192, {"long_value": 192}])
def test_an_asset_is_blind_while_its_value_is_unusable(bad, good):
    logged, edge = born()
    edge.data(1, "a", **bad).speed(2, "a").data(3, "a", 5).data(4, "a", RUN, quality=good)
    assert (logged.stretches(), logged.totals(10)) == ([("a", "quality", 1, 4)], (0, 0, 17))


def test_an_ignored_state_keeps_a_known_one():
    logged, edge = born()
    edge.data(1, "a", 5)
    assert logged.stretches() == []


def test_an_asset_of_two_sources_needs_both_values():
    logged, edge = born(SOURCE + COUNTER)
    edge.unheard().speed(1, "a").heard().data(2, "a", RUN).speed(3, "a")
    assert logged.totals(10)[2] == 7


def test_an_asset_that_moves_to_another_node_is_not_blinded_by_the_first():
    logged, edge = born()
    Edge(logged, "spare").birth(1, a=RUN)
    edge.die(2, 0)
    assert logged.stretches() == [("b", "death", 2, None)]


def test_a_source_of_events_is_blind_by_the_same_rules():
    source = SOURCE[: SOURCE.index("states")] + 'kinds = { "-1" = "failure" }\n'
    logged, edge = born(source)
    edge.data(1, "a", FAULT).data(2, "a", RUN).die(3, 0).birth(5, 1, a=FAULT, b=RUN)
    assert logged.totals(10) == (1, 0, 16)


def test_a_node_in_sequence_is_a_sign_of_life_without_messages():
    logged, edge = born()
    assert logged.advance(100).reader.alive_groups() == {"g"}
    edge.send(101, "DDEATH", device="a")
    assert logged.reader.alive_groups() == {"g"}
    assert logged.restart(102, 103).reader.alive_groups() == set()
    edge.birth(104, a=RUN)
    assert logged.reader.alive_groups() == {"g"}
    edge.die(105, 0)
    assert logged.reader.alive_groups() == set()


def test_a_flapping_node_makes_few_stretches():
    logged, edge = born()
    for n in range(200):
        edge.die(1 + n / 200, n % 256).birth(1 + (n + 0.5) / 200, n + 1, a=RUN, b=RUN)
    assert logged.totals(10)[2] == pytest.approx(18, abs=0.1)
    assert len(logged.stretches()) <= 2 * 11


@pytest.mark.parametrize("rebirth", [False, True])
def test_after_an_absence_a_silent_node_is_asked_until_it_answers(rebirth):
    logged, edge = born(SOURCE + f"rebirth = {str(rebirth).lower()}\n")
    assert logged.advance(1).requests == []
    logged.restart(1, 2)
    for second in range(80):
        logged.advance(2 + second / 3600)
    edge.birth(3, a=RUN, b=RUN)
    commands = [(topic, spb.NCmd.decode(data)) for topic, data in logged.advance(9).requests]
    seconds = [(command.timestamp - milliseconds(2)) / 1000 for _, command in commands]
    assert seconds == ([0, 10, 30, 70] if rebirth else [])
    assert {topic for topic, _ in commands} <= {"spBv1.0/plant/NCMD/edge"}


def test_a_node_that_the_topic_names_is_asked_before_it_is_heard():
    logged = Logged(SOURCE.replace("plant/#", "plant/+/edge/#") + "rebirth = true\n" + group())
    assert [topic for topic, _ in logged.requests] == ["spBv1.0/plant/NCMD/edge"]


@pytest.mark.parametrize("sends_data", [False, True])
def test_a_node_born_before_relmon_gives_no_exposure(sends_data):
    logged = Logged(SOURCE + group())
    edge = Edge(logged).unheard().birth(-1, a=RUN, b=RUN).heard()
    if sends_data:
        edge.data(1, "a", FAULT)
    assert logged.restart(2, 3).totals(4) == (0, 0, 0)
    edge.birth(5, a=RUN)
    assert logged.stretches() == [("a", "unborn", 0, 5), ("b", "unborn", 0, None)]
    assert logged.totals(10) == (0, 0, 5)


def test_the_rest_of_a_fleet_is_blind_until_births_name_it():
    logged = Logged(SOURCE + group("fleet_size = 3", assets=["p*"]))
    Edge(logged).birth(1, p1=RUN)
    assert logged.totals(4)[2] == 3
    Edge(logged, "other").birth(5, p2=RUN, p3=RUN)
    assert logged.totals(10)[2] == 9 + 5 + 5
    assert all(until is not None for *_, until in logged.stretches())


def test_a_group_of_other_inputs_keeps_its_exposure():
    logged = Logged(SOURCE + group() + group(assets=["x", "y"], name="h"))
    assert logged.totals(1, "h")[2] == 0
    logged.send(2, EVENTS, {"kind": "heartbeat", "asset": "x"})
    assert (logged.totals(3, "h")[2], logged.totals(3)[2]) == (6, 0)
    assert logged.restart(3, 3).totals(4, "h")[2] == 8


def test_a_quiet_group_is_blind_only_while_some_birth_is_unknown():
    logged = Logged(SOURCE + group() + group(assets=["x", "y"], name="h"))
    Edge(logged).birth(1, a=RUN, b=RUN)
    assert logged.totals(2, "h")[2] == 4
    stranger = Edge(logged, "other").unheard().birth(-1, z=RUN).heard().speed(3, "z")
    assert logged.totals(4, "h")[2] == 0
    stranger.birth(5, z=RUN)
    assert logged.totals(6, "h")[2] == 12
    Edge(logged, "third").birth(7, x=RUN)
    assert logged.totals(8, "h")[2] == 1


def test_a_group_that_the_source_could_not_name_is_never_blind():
    logged = Logged(SOURCE.replace('"{device}"', '"pump-{device}"') + group())
    assert (logged.stretches(), logged.totals(5)[2]) == ([], 10)


def test_in_a_mixed_group_another_input_ends_an_assets_wait_but_a_work_order_does_not():
    logged = Logged(SOURCE + group())
    Edge(logged).birth(0, a=RUN)
    logged.send(1, EVENTS, {"kind": "replace", "asset": "b"})
    logged.send(2, EVENTS, {"kind": "heartbeat", "asset": "b"})
    assert logged.restart(10, 10).totals(10)[2] == 10 + 8


def test_a_device_heard_without_its_birth_is_blind_though_its_group_is_heard():
    logged = Logged(SOURCE + group()).send(1, EVENTS, {"kind": "heartbeat", "group": "g"})
    Edge(logged).unheard().birth(-1, a=RUN).heard().data(2, "a", FAULT)
    assert logged.stretches() == [("a", "unborn", 0, None)]


def test_stretches_end_when_the_source_is_removed_and_begin_anew_when_it_returns():
    logged = Logged(SOURCE + group())
    Edge(logged).birth(0, a=RUN).die(1, 0)
    logged.restart(2, 2, group())
    assert logged.stretches() == [("a", "death", 1, 2), ("b", "unborn", 0, 2)]
    assert logged.restart(3, 3, SOURCE + group()).totals(10)[2] == 1 + 2


def test_a_shard_leaves_alone_the_sources_of_another_and_tells_it_what_it_hears():
    config = SOURCE + group()
    first = Logged(config, filters=["spBv1.0/plant/#"])
    Edge(first).birth(0, a=RUN)
    second = Logged(config, first.stored, start=1, filters=["relmon/events/#"])
    assert second.send(2, EVENTS, {"kind": "heartbeat", "asset": "b"}).stretches() == []
    first.advance(3).reader.hear_others(
        {name: fact for name, fact in second.stored.items() if name.startswith(HEARD_PREFIX)}
    )
    assert first.advance(4).stretches() == [("b", "unborn", 0, 3)]


@pytest.mark.parametrize("source", [SOURCE, '[sources.x]\ntopic = "spBv1.0/#"\n'])
def test_a_death_that_schema_0002_left_open_is_closed(source):
    node = {
        "birth": 3,
        "aliases": {"a/1": [STATE, 2]},
        "assets": {"a": ["a"], "b": ["b"]},
        "dead_since": {"a": instant(1)},
    }
    stored = {"source:node:plant/edge": node}
    stored |= {
        f"source:state:'s':live:{a}": ["running", instant(0), None, 0, 0, None] for a in "ab"
    }
    id_ = f"blind-group-g-{format_instant(instant(1))}-plant/edge/a"
    death = Event(instant(1), Kind.BLIND, id_, Subject.GROUP, "g")
    logged = Logged(source + group(), stored, [death], start=2).restart(3, 3)
    assert ("g", "death", 1, 2) in logged.stretches()
    if source == SOURCE:
        Edge(logged).send(4, "DDATA", metric(FAULT, STATE), device="a").birth(5, a=RUN, b=RUN)
        assert logged.totals(10) == (1, 1, 2 + 10)


@pytest.mark.parametrize("seed", range(20))
def test_every_hour_that_counts_has_its_failures_in_the_test(seed):
    """Through random losses, an asset is watched only while relmon has its true state."""
    rng, logged = random.Random(seed), Logged(SOURCE + group())
    edge, states, number, truth = Edge(logged), {"a": RUN, "b": RUN}, 0, []
    edge.birth(0, **states)
    for hour in range(1, 100):
        device, chance = rng.choice("ab"), rng.random()
        states[device] = -states[device]
        truth.append((device, hour, states[device]))
        if chance < 0.1:
            logged.advance(hour - 0.5)
            edge.unheard().data(hour, device, states[device]).heard()
            rng.choice([logged.restart, logged.reconnect])(hour - 0.5, hour + 0.2)
        elif chance < 0.2:
            edge.die(hour - 0.5, number).is_heard, number = rng.random() < 0.5, number + 1
            edge.birth(hour, number, rng.randrange(4), **states).heard()
        elif chance < 0.3:
            edge.unheard().data(hour, device, states[device]).heard().speed(hour + 0.1, device)
        else:
            edge.data(hour, device, states[device])
        if rng.random() < 0.2:
            edge.birth(hour + 0.3, number, rng.randrange(4), **states)
    stretches = logged.advance(100).stretches()
    seen = [
        (device, hour)
        for device, hour, state in truth
        if state == FAULT
        and not any(n == device and s < hour <= (e or 100) for n, _, s, e in stretches)
    ]
    failures, blind, _ = logged.totals(100)
    assert failures - blind == len(seen) > 0
    assert failures <= sum(state == FAULT for *_, state in truth)


def test_a_failure_just_before_a_death_counts_although_the_nodes_clock_is_ahead():
    logged, edge = born(lag=-0.01)
    edge.data(2, "a", FAULT).die(2.001, 0)
    assert logged.totals(10)[:2] == (1, 0)
