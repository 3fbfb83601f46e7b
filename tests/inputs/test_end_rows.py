"""Logs that have an outage's start and its end in separate rows."""

import random
from pathlib import Path

import pytest

from tests.support.account import imported
from tests.support.importing import use_small_transactions
from tests.support.plant import group

ENDED = "--ended-by", "State=Up"
MODE = "--mode", "Cause"


def table(rows, more=""):
    """From rows such as "a 8 Down jam", with the hour of 1 March."""
    lines = [f"Asset,Time,State,Cause{more}"]
    for asset, hour, *others in map(str.split, rows.split(";")):
        lines.append(",".join([asset, f"2025-03-01 {hour:0>2}:00", *others]))
    return "\n".join(lines) + "\n"


@pytest.fixture
def run(relmon):
    Path("config.toml").write_text(group(assets='["a", "b"]'))

    def run(text, *options, name="in.csv"):
        Path(name).write_text(text)
        return relmon("import", name, *options)

    return run


def standing(relmon):
    latest = {event["id"]: event for event in relmon("export").lines}.values()
    return [event for event in latest if event["kind"] in ("failure", "stop", "start")]


def history(relmon):
    """Such as "a 8 down; a 9 start"."""
    events = sorted(standing(relmon), key=lambda e: (e["asset"], e["time"], e["kind"]))
    return "; ".join(
        f"{e['asset']} {int(e['time'][11:13])} {'down' if e.get('down') else e['kind']}"
        for e in events
    )


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("a 9 Up; b 7 Down; a 8 Down; b 10 Up", (), "a 8 down; a 9 start; b 7 down; b 10 start"),
        ("a 1 Down; a 2 Down; a 3 Up; a 4 Up", (), "a 1 down; a 2 down; a 4 start"),
        ("a 1 Up; a 1 Down", (), "a 1 down; a 1 start"),
        # A missing end must not join the later outages into one.
        (
            "a 1 Down; a 2 Down; a 3 Up; a 4 Down; a 5 Up",
            (),
            "a 1 failure; a 2 down; a 3 start; a 4 down; a 5 start",
        ),
        ("a 1 Up; a 2 Down; a 3 Up; a 4 Down", (), "a 2 down; a 3 start; a 4 failure"),
        ("a 1 Down", (), "a 1 failure"),
        ("a 1 Down jam; a 2 Down leak; a 3 Up jam", MODE, "a 1 down; a 2 failure; a 3 start"),
        ("a 1 Down jam; a 3 Up; a 4 Down leak", MODE, "a 1 down; a 3 start; a 4 failure"),
        ("a 1 Down jam; a 3 Up running", MODE, "a 1 down; a 3 start"),
        ("a 1 Down; a 2 Seen; a 3 Up", ("--where", "State=Down"), "a 1 down; a 3 start"),
        (
            "a 1 Down jam; a 2 Up; a 3 Down lunch; a 4 Up",
            ("--where", "Cause=jam"),
            "a 1 down; a 2 start",
        ),
        ("a 1 Down; a 2 Up", ("--kind", "stop"), "a 1 stop; a 2 start"),
    ],
)
def test_pairs(run, relmon, rows, options, expected):
    result = run(table(rows), *ENDED, *options)
    assert result.status == 0, result.err
    assert history(relmon) == expected


@pytest.mark.slow
def test_a_shuffled_log_in_many_chunks_is_the_table_with_ends(run, relmon, monkeypatch):
    use_small_transactions(monkeypatch, 7)
    chance, whole, apart = random.Random(1), [], []
    for start in chance.sample(range(1_740_000_000, 1_740_100_000), 60):
        asset, mode = chance.choice("ab"), f"mode-{start}"
        end = start + chance.randrange(4000)
        whole.append(f"{asset},{start},{end},{mode}\n")
        apart += [f"{asset},{start},Down,{mode}\n", f"{asset},{end},Up,{mode}\n"]
    chance.shuffle(apart)
    run("Asset,Time,End,Cause\n" + "".join(whole), "--end", "End", *MODE)
    result = run("Asset,Time,State,Cause\n" + "".join(apart), *ENDED, *MODE, name="apart.csv")
    assert "0 stored, 60 duplicate, 60 filtered, 0 rejected" in result.out


def test_the_account_tells_what_has_no_partner(run, relmon):
    Path("in.csv").write_text(table("a 1 Up; a 2 Down; a 3 Up; a 4 Down; b 4 Down"))
    result, account = imported(relmon, "in.csv", *ENDED)
    assert account["pairing"] == {"pairs": 1, "lone_starts": 2, "lone_ends": 1}
    assert account["failures"] == 3
    assert "2 starts with no end" in result.err
    assert "1 row with an end but no start before it, and left out: line 2" in result.err
    assert "2 rows with a start but no end, kept without an outage: line 5, line 6" in result.err


@pytest.mark.parametrize("options", [(), ("--id", "Alarm")])
def test_it_corrects_an_import_of_the_starts_and_is_undone(run, relmon, options):
    text = table("a 1 Down jam 0; a 2 Up jam 0; b 3 Down jam 1; b 4 Up jam 1", ",Alarm")
    run(text, "--where", "State=Down", *options)
    ids = {event["id"] for event in standing(relmon)}
    result = run(text, *ENDED, *options)
    assert "2 rows correct import 1" in result.err
    assert history(relmon) == "a 1 down; a 2 start; b 3 down; b 4 start"
    assert {event["id"] for event in standing(relmon) if event["kind"] == "failure"} == ids
    assert "0 stored, 2 duplicate" in run(text, *ENDED, *options).out
    relmon("import", "--undo", 3)
    relmon("import", "--undo", 2)
    assert history(relmon) == "a 1 failure; b 3 failure"


def test_only_an_export_with_both_rows_closes_an_earlier_outage(run, relmon):
    run(table("a 1 Down"), *ENDED)
    result = run(table("a 2 Up"), *ENDED, name="later.csv")
    assert "an end but no start" in result.err
    assert history(relmon) == "a 1 failure"
    run(table("a 1 Down; a 2 Up"), *ENDED, name="both.csv")
    assert history(relmon) == "a 1 down; a 2 start"


def test_an_end_gives_its_cost_and_an_unreadable_one_loses_no_failure(run, relmon):
    text = table("a 1 Down jam n/a; a 2 Up jam 70; b 3 Down jam 5; b xx Up jam 5", ",Cost")
    assert "2 stored, 0 duplicate, 1 filtered, 1 rejected" in run(text, *ENDED).out
    assert history(relmon) == "a 1 down; a 2 start; b 3 failure"
    assert sorted(e["cost"] for e in standing(relmon) if "cost" in e) == [5, 70]


def test_an_end_dated_by_the_day_follows_the_starts_of_that_day(run):
    result = run("Asset,Time,State\na,2025-03-01,Up\na,2025-03-01 08:00,Down\n", *ENDED)
    assert "the end is only the start's own day: line 3" in result.err


@pytest.mark.parametrize(
    "states", ["fault_start fault_end", "Down Up", "Raised Reset", "Occurred Cleared"]
)
def test_a_log_with_both_kinds_of_row_stops(run, states):
    start, end = states.split()
    result = run(table(f"a 1 {start}; a 2 {end}"))
    assert result.status
    assert f"give --ended-by State={end} to take" in result.err
    assert f"--where State={start} to count" in result.err


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a 1 Down; a 2 Seen; a 3 Up", (), "give --where State=Down --ended-by State=Up to"),
        ("a 1 Down; a 2 Seen; a 3 Up", ENDED, "give --where State=Down as well"),
        ("a 1 Down; a 3 Upp", ENDED, "has no rows that match --ended-by; 'State' has 'Down' (1)"),
        ("a 1 Down", ("--ended-by", "State"), "--ended-by: write 'State' as COLUMN=VALUE"),
        ("a 1 Down", (*ENDED, "--kind", "retire"), "--ended-by: does not apply"),
        ("a 1 Down 2", (*ENDED, "--count", "Cause"), "--count: does not go with --ended-by"),
    ],
)
def test_what_would_be_misread_stops(run, rows, options, message):
    result = run(table(rows), *options)
    assert result.status
    assert message in result.err


def test_a_few_modes_that_sound_like_states_stop_nothing(run):
    rows = "a 1 x Start; a 2 x Reset; a 3 x jam; a 4 x leak; a 5 x jam"
    assert run(table(rows), *MODE).status == 0


def test_init_passes_the_option_on(relmon):
    Path("in.csv").write_text(table("a 1 Down; a 2 Up; b 3 Down; b 4 Up"))
    assert (
        "relmon import in.csv --ended-by State=Up" in relmon("init", "--from", "in.csv", *ENDED).out
    )


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (
            "Asset,Heure de l'appel,Heure de reprise,Jour calendaire\na,08:00,09:00,2025-03-01\n",
            "(perhaps --time 'Jour calendaire' --time 'Heure de l'\"'\"'appel')",
        ),
        ("Asset,event_time,Repair time\na,3.5,2\n", "(perhaps --time event_time, with --origin"),
        ("Asset,Remark\na,none\n", "a time of day; the columns are"),
    ],
)
def test_the_likely_columns_of_the_time_are_named(run, text, hint):
    assert hint in run(text).err


@pytest.mark.parametrize(
    ("plain", "subject"),
    [("", "Any metered use in that time"), ('["c"]', "That time (with a meter, the use in it)")],
)
def test_the_account_of_a_group_with_a_meter_speaks_of_use(run, plain, subject):
    metered = group('meter = { unit = "km" }', assets='["a", "b"]')
    Path("config.toml").write_text(metered + (plain and group(assets=plain, name="plain")))
    days = [("a", day) for day in range(20)] + [(n, d) for n in "bc" for d in range(0, 200, 4)]
    rows = "".join(f"{asset},{1_740_000_000 + 86_400 * day}\n" for asset, day in days)
    assert f"{subject} counts as running" in run("Asset,Time\n" + rows).err
