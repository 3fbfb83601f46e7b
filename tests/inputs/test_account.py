"""The account with which an import ends."""

import json
import random
from datetime import date, timedelta
from pathlib import Path

import pytest

from monitor.importing.accounting import standing
from monitor.importing.accounting.names import plain_spelling
from tests.support.account import imported, reasons
from tests.support.plant import group

PUMPS = group(assets='["P{1..4}"]', name="pumps")


def day(number):
    return date(2020, 1, 1) + timedelta(days=number)


def every(step, asset, first=0, last=360):
    return [f"{asset},{day(number)} 08:00" for number in range(first, last + 1, step)]


@pytest.fixture
def run(relmon):
    """Imports rows of a table, or events. Gives the account as text and as JSON."""

    def run(rows, *options, config=PUMPS, header="asset,time"):
        Path("config.toml").write_text(config)
        if isinstance(rows[0], dict):
            Path(name := "in.jsonl").write_text("\n".join(map(json.dumps, rows)))
        else:
            Path(name := "in.csv").write_text("\n".join([header, *rows]))
        result, account = imported(relmon, name, *options)
        return result.err.partition("\n\n")[2], account

    return run


def test_an_end_that_is_a_year_late_is_named_with_the_rows_that_it_swallows(relmon, cases):
    result = relmon("import", "end-typo-1.csv", "--id", "Order", "--end", "End")
    assert result.out == "4 stored, 0 duplicate, 0 filtered, 0 rejected\n"
    assert "1 will count, of 4 rows" in result.err
    assert "3 merged into an outage" in result.err
    outage = "P1: 365 days, 2025-01-14 08:00 to 2026-01-14 10:00 (line 2); it swallows 3 rows"
    assert outage in result.err
    assert relmon("status", "--json").json["groups"]["pumps"]["failures"] == 1


def test_a_pattern_without_fleet_size_says_why_and_what_to_set(relmon, run):
    rows = [f"m{n % 305},{day(n)} 08:00" for n in range(492)]
    text, _ = run(rows, config=group(assets='["m*"]'))
    assert "187 will count, of 492 rows" in text
    assert "305 the first of an asset that only a pattern names" in text
    assert "set `fleet_size` in group g" in text
    assert relmon("status", "--json").json["groups"]["g"]["failures"] == 187
    text, _ = run(rows, "--dry-run", config=group("fleet_size = 305", assets='["m*"]'))
    assert "492 will count, of 492 rows\n" in text


def test_a_sound_file_gets_three_lines_in_the_plants_zone(run):
    rows = ["P1,2020-01-01T20:00Z", "P2,2020-01-02T20:00Z"]
    config = 'timezone = "Asia/Tokyo"\n' + group(assets='["P1", "P2"]')
    assert run(rows, "--dry-run", config=config)[0].splitlines() == [
        "Failures  2 will count, of 2 rows",
        "Dates     2020-01-02 to 2020-01-03 (Asia/Tokyo)",
        "Assets    g: 2 assets, 2 failures",
    ]


def test_each_row_has_its_own_reason(run):
    Path("register.csv").write_text("name,installed\nnew,2020-03-01\n")
    config = group('register = "register.csv"', 'modes = ["seal"]', 'merge_within = "2h"')
    config += '[groups.later]\nassets = ["c"]'

    def event(asset, time, **fields):
        return {"asset": asset, "time": f"2020-{time}:00Z", "mode": "seal"} | fields

    text, account = run(
        [
            event("a", "02-01T08:00", id="first"),
            event("a", "02-01T09:00"),
            event("a", "02-02T08:00", mode="motor"),
            event("a", "02-03T08:00", id="wrong"),
            {"kind": "void", "target": "wrong"},
            event("a", "02-04T08:00", id="first"),
            event("a", "02-05T08:00", down=True),
            event("a", "02-06T08:00"),
            {"asset": "b", "time": "2019-12-30T08:00:00Z"},
            {"asset": "b", "time": "2020-02-01T08:00:00Z", "kind": "retire"},
            event("b", "02-02T08:00"),
            event("new", "02-02T08:00"),
            event("c", "02-02T08:00"),
            event("z", "02-02T08:00"),
            event("a", "13-02T08:00"),
        ],
        config=config,
    )
    once = "merged other_mode voided same_id in_outage before_since retired not_installed no_since"
    assert reasons(account) == dict.fromkeys([*once.split(), "no_group", "refused"], 1) | {
        "other_kind": 2
    }
    assert (account["failures"], account["rows"]) == (2, 15)
    assert "1 of another mode (motor): add to `modes` of group g" in text
    assert "set it in group later to where the records begin, 2020-02-02" in text
    assert "a: down since 2020-02-05 08:00, with no end (line 7); it swallows 1 row" in text


def test_rows_before_since_give_the_date_to_set(run):
    text, _ = run(every(10, "P1", first=-60))
    assert "6 before `since` of group pumps: if the records are complete from 2019-11-02" in text


def test_a_row_that_repeats_another_with_its_id_is_accounted_for(run):
    _, account = run(["P1,2020-01-02 08:00,7"] * 2, "--id", "no", header="asset,time,no")
    assert (account["rows"], account["failures"], reasons(account)) == (2, 1, {"same_id": 1})


def test_a_failure_that_one_group_counts_is_not_hidden_from_another(run):
    config = PUMPS + '[groups.all]\nassets = ["P1"]'
    text, account = run(["P1,2020-01-02 08:00"], config=config)
    assert (account["failures"], reasons(account)) == (1, {})
    assert "all: 1 asset, 0 failures; 1 for want of `since`" in text


def test_failures_in_blind_time_count_and_are_said_to_be_left_out_of_the_test(run):
    run([{"kind": "blind", "group": "pumps", "time": "2020-02-01", "until": "2020-03-01"}])
    text, account = run(["P1,2020-02-10 08:00", "P1,2020-03-10 08:00"])
    assert (account["failures"], account["blind_failures"]) == (2, 1)
    assert "1 lies in blind time" in text


def test_an_outage_names_the_line_of_its_end_and_the_earlier_failures_that_it_hides(run):
    run(["P1,2020-05-01 08:00"])
    rows = ["P1,2020-02-01 08:00,2020-02-01 10:00", "P1,2020-02-01 09:00,2020-12-01 10:00"]
    text, _ = run(rows, "--end", "end", header="asset,time,end")
    assert "(line 2, with the end from line 3); it swallows 1 row and 1 failure from out" in text


@pytest.mark.slow
@pytest.mark.parametrize("most_names", [0, 9])
def test_rows_that_fall_in_an_outage_of_an_earlier_file_are_explained(
    run, database_url, monkeypatch, most_names
):
    monkeypatch.setattr(standing, "MOST_NAMES_SELECTED", most_names)
    config = f'database.url = "{database_url}"\n{PUMPS}'
    rows = ["P1,2020-02-01 08:00,2020-12-01 08:00"]
    run(rows, "--end", "end", header="asset,time,end", config=config)
    text, account = run(["P1,2020-05-01 08:00", "P2,2020-05-01 08:00"], config=config)
    assert (account["failures"], reasons(account)) == (1, {"in_outage": 1})
    assert "2020-12-01 08:00 (not from this file); it swallows 1 row" in text


def test_an_import_that_was_undone_leaves_no_trace_in_the_next_account(relmon, run):
    run(["P1,2020-02-01 08:00,2020-12-01 08:00"], "--end", "end", header="asset,time,end")
    assert relmon("import", "--undo", 1).status == 0
    _, account = run(["P1,2020-02-01 08:00", "P1,2020-05-01 08:00"])
    assert (account["failures"], account["outages"]) == (2, [])


def test_silence_is_judged_by_an_assets_own_rate_and_ends_with_its_retirement(run):
    rows = [*every(3, "P1", last=180), *every(90, "P2", last=180), *every(10, "P3")]
    burst = [f"P4,{day(100)} 0{hour}:00" for hour in range(9)]
    text, account = run(rows + burst)
    assert [each["asset"] for each in account["silent"]] == ["P1"]
    assert "P1: nothing for 180 days after 2020-06-29, though it had 61 failures" in text
    text, _ = run([f"P1,{day(180)}"], "--kind", "retire")
    assert text.startswith("Rows      1 (retire)\nDates     2020-06-29 (UTC)\n")
    assert "Never" not in text
    assert run(rows + burst)[1]["silent"] == []


@pytest.mark.slow
def test_a_steady_fleet_of_many_groups_raises_nothing_and_fits_a_screen(run):
    rng, config = random.Random(1), ""
    for number in range(50):
        config += group(assets=f'["g{number}-{{1..10}}"]', name=f"g{number}")
    rows = [
        f"g{rng.randrange(50)}-{rng.randint(1, 10)},{day(rng.randrange(1000))} 08:00"
        for _ in range(2500)
    ]
    text, account = run(rows, "--dry-run", config=config)
    assert (account["silent"], account["gaps"], account["empty_leads"]) == ([], [], [])
    assert "and 45 more groups" in text
    assert len(text.splitlines()) <= 12


def test_a_mistyped_year_at_the_end_is_named_and_makes_no_asset_silent(run):
    text, account = run([*every(7, "P1"), *every(9, "P2"), "P2,2022-06-01 08:00"])
    assert "2022-06-01 (line 95) lies 522 days after the rest" in text
    assert account["silent"] == []


def test_a_mistyped_year_at_the_start_is_not_advised_as_since(run):
    rows = ["P1,2002-06-01 08:00", *every(7, "P1")]
    text, _ = run(rows, "--dry-run", config='groups.g.assets = ["P1"]')
    assert "to where the records begin, 2020-01-01" in text
    assert "2002-06-01 (line 2) lies 17.6 years before the rest" in text
    assert "1 before `since` of group pumps: check the date (line 2)" in run(rows)[0]


def test_a_long_gap_is_named_unless_another_file_fills_it(run):
    rows = [*every(2, "P1", last=100), *every(2, "P1", first=300)]
    assert "No row for 200 days, from 2020-04-10 (line 52) to 2020-10-27 (line 53)" in run(rows)[0]
    run(every(2, "P1", 102, 298))
    assert run(rows)[1]["gaps"] == []


def test_counted_time_without_records_before_the_file_is_pointed_out(run):
    text, _ = run(every(2, "P1", 200, 260))
    assert "The 200 days before, from 2020-01-01, count as free of failures in group pumps" in text
    assert "set `since`" in text
    assert run(every(2, "P1", 262, 300))[1]["empty_leads"] == []
    text, _ = run(every(2, "P1", 400, 460))
    assert "The 100 days before, from 2020-10-27" in text
    assert "import what is missing" in text


def test_near_misses_and_absent_assets_are_named(run):
    names = "p1", "P02", "P3", "fan-1", "fan-1", "fan-01", "FAN-7", "P33"
    rows = [f"{name},{day(number)} 08:00" for number, name in enumerate(names)]
    text, account = run(rows, config=PUMPS + group(assets='["fan-*"]'))
    assert {each["name"]: each["other"] for each in account["similar"]} == {
        **{"p1": "P1", "P02": "P2"},
        **{"fan-01": "fan-1", "FAN-7": "fan-*"},
    }
    assert "P02 (1 row) is not the same as P2 in the configuration" in text
    assert "Never in the file: P1, P2, P4, whose" in text


@pytest.mark.parametrize(
    ("one", "other", "is_alike"),
    [
        *[("P1", "p-01", True), ("12", "12.0", True), ("Line A", "line_a", True)],
        *[("1-11", "11-1", False), ("P10", "P1", False), ("P100", "P10", False)],
    ],
)
def test_which_names_are_alike(one, other, is_alike):
    assert (plain_spelling(one) == plain_spelling(other)) is is_alike


def test_unused_columns_are_given_with_their_commonest_values(run):
    kinds = ["Breakdown"] * 3 + ["Planned job"]
    rows = [f"P1,{day(number)} 08:00,{kind},120" for number, kind in enumerate(kinds)]
    text, _ = run(rows, header="asset,time,Order type,Labour cost")
    assert '"Order type" looks like a type, for --where: Breakdown (3), "Planned job" (1)' in text
    assert '"Labour cost" looks like a cost, for --cost: such as 120' in text


def test_parts_are_told_apart_by_whether_they_are_configured(run):
    config = PUMPS + '[parts.seal]\nused_by = { pumps = 1 }\nlead_time = "9d"'
    rows = [f"{part},2020-02-01,4" for part in ("seal", "Seal", "belt")]
    options = "--part", "part", "--value", "count"
    text, _ = run(rows, *options, config=config, header="part,time,count")
    assert text.startswith("Rows      3 (stock)\n")
    assert "2 not configured (Seal, belt)" in text
    assert "1 configured (seal)" in text
    assert "Seal (1 row) is not the same as seal" in text


def test_names_are_short_and_harmless(run):
    text, _ = run(["P1,2020-02-01,a\x1b[2J\u202e" + "b" * 200], header="asset,time,cause")
    assert r'"a\x1b[2J\u202e' + "b" * 31 + '..."' in text
    assert text.replace("\n", "").isprintable()


def test_the_json_is_plain(run):
    _, account = run(
        ["P1,2020-02-01 08:00,3,x"],
        "--duration",
        "h",
        "--duration-unit",
        "h",
        header="asset,time,h,cause",
    )
    assert json.loads(json.dumps(account)) == account
    assert account["first"] == {"time": "2020-02-01T08:00:00Z", "place": "in.csv:2"}
    assert account["outages"][0]["end"] == "2020-02-01T11:00:00Z"
