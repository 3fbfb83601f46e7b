"""relmon init --from: the configuration that a file gives, and the import that follows."""

import json
import shlex
import subprocess
import tomllib
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from random import Random

import pytest

from monitor.config import load_config
from monitor.config.assets import AssetSet, entries_for
from monitor.toml_text import toml_value

DAY = 86_400


def write(*rows, header="Asset,Time"):
    Path("log.csv").write_text("\n".join([header, *rows]))


def every(days, asset, first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [
        f"{asset},{first + timedelta(n)} 00:00" for n in range(0, (last - first).days + 1, days)
    ]


def written():
    return tomllib.loads(Path("config.toml").read_text())["groups"]


@pytest.fixture
def start(relmon):
    """Runs init, check and the import that init prints. Gives its output and the groups."""

    def run(file, *options):
        began = relmon("init", "--from", file, *options)
        assert began.status == 0, began.err
        assert relmon("check").err == ""
        _, *command = shlex.split(began.out.splitlines()[-1])
        assert relmon(*command).status == 0
        return began.out, relmon("status", "--json").json["groups"]

    return run


def failures(groups):
    return {name: group["failures"] for name, group in groups.items()}


def test_a_log_gives_its_assets_and_every_failure_counts(start):
    write("M1,2025-03-14 00:00", "M2,2025-03-14", "M3,2025-03-20 08:00", "M1,2025-03-24 00:00")
    out, groups = start("log.csv", "--timezone", "Asia/Tokyo")
    assert written() == {
        "equipment": {"assets": ["M{1..3}"], "since": date(2025, 3, 14), "fed_by": "imports"}
    }
    assert failures(groups) == {"equipment": 4}
    assert groups["equipment"]["exposure_seconds"] == 3 * 10 * DAY
    text = Path("config.toml").read_text()
    assert not any(word in text for word in ("pump", "seal", "booster", "parts"))
    for topic in ("never failed", "fed_by", "promised MTBF"):
        assert topic in text
        assert topic in out


@pytest.mark.slow
def test_a_first_day_whose_midnight_the_clocks_skip_is_kept(start):
    write("a,2018-11-04 01:00", "a,2018-11-05 08:00")
    assert failures(start("log.csv", "--timezone", "America/Sao_Paulo")[1]) == {"equipment": 2}


def test_groups_come_from_a_column_and_no_asset_is_in_two(start):
    rows = "a,Press", "a,", "a,press", "a,Oven", "b,Press", "c,Oven", "c,Oven", "d,"
    write(
        *(f"{row},2025-03-{14 + n} 08:00" for n, row in enumerate(rows)), header="Asset,Line,Time"
    )
    out, groups = start("log.csv", "--group", "Line")
    assert failures(groups) == {"Press": 5, "Oven": 2, "ungrouped": 1}
    assert "'Line' has several values for 'a'" in out


def test_a_column_that_describes_the_failure_gives_no_groups(relmon):
    write("a,seal,2025-03-14", "a,shaft,2025-03-15", header="Asset,Cause,Time")
    refused = relmon("init", "--from", "log.csv", "--group", "Cause")
    assert (refused.status, Path("config.toml").exists()) == (2, False)
    assert "further --asset" in refused.err


def test_a_lone_mistyped_year_is_named_and_credits_no_time(start):
    write("a,2015-02-01 08:00", *every(10, "a", "2025-01-01", "2025-03-02"))
    out, groups = start("log.csv")
    assert groups["equipment"]["exposure_seconds"] == 60 * DAY
    assert "1 record long before that will not count, such as log.csv:2 (2015-02-01)" in out


def test_a_mistyped_year_at_the_end_is_named(relmon):
    write(*every(10, "a", "2015-01-01", "2015-03-02"), "a,2025-02-01 08:00")
    assert "log.csv:9 (2025-02-01)" in relmon("init", "--from", "log.csv").out


@pytest.mark.slow
def test_rare_failures_are_no_mistyped_years_and_no_late_assets(start):
    write("a,2012-05-01", "b,2015-02-01", "a,2016-07-01", "c,2019-01-01", "d,2021-03-01")
    assert failures(start("log.csv")[1]) == {"equipment": 5}
    assert "register" not in written()["equipment"]


@pytest.mark.slow
def test_a_group_whose_records_begin_years_later_has_its_own_since(start):
    rows = every(90, "a,old", "2015-01-01", "2021-01-01") + every(
        90, "b,new", "2020-01-01", "2021-01-01"
    )
    write(*rows, "c,rare,2015-03-01 08:00", header="Asset,Site,Time")
    _, groups = start("log.csv", "--group", "Site")
    assert {name: str(group["since"]) for name, group in written().items()} == {
        "old": "2015-01-01",
        "new": "2020-01-01",
        "rare": "2015-01-01",
    }
    assert sum(failures(groups).values()) == len(rows) + 1


@pytest.mark.parametrize("days", [30, 1000])
@pytest.mark.slow
def test_an_asset_whose_records_begin_years_later_counts_from_its_first(start, days):
    rows = [row for asset in "ab" for row in every(73, asset, "2021-01-01", "2024-01-01")]
    write(*rows, *(late := every(days, "c", "2023-01-01", "2024-01-01")))
    out, groups = start("log.csv")
    assert groups["equipment"]["failures"] == len(rows) + len(late)
    assert groups["equipment"]["exposure_seconds"] == (3 + 3 + 1) * 365 * DAY
    assert "the records of 'c' begin long after" in out


@pytest.mark.slow
def test_assets_that_only_other_rows_name_are_pointed_out(start):
    write("a,repair,2025-03-14", "b,service,2025-03-15", header="Asset,Work,Time")
    out, groups = start("log.csv", "--where", "Work=repair")
    assert failures(groups) == {"equipment": 1}
    assert "leaves out name 'b'" in out


ODD_NAMES = [
    "a*",
    "b?",
    "c{1..3}",
    "{x..y}",
    'say "x"',
    "two\nlines",
    "насос 1",
    "\\",
    " e ",
    "\x7f",
]


def test_events_with_any_names_give_exactly_those_assets(start):
    events = [{"asset": name, "time": "2025-03-14T08:00Z", "site": 'x\n"'} for name in ODD_NAMES]
    events += [
        {"id": "1", "asset": "voided", "time": "2001-01-01T00:00Z"},
        {"kind": "void", "target": "1", "time": "2025-03-14T08:00Z"},
        {"id": "2", "asset": "misspelt", "time": "2001-01-01T00:00Z"},
        {"id": "2", "revision": 1, "asset": "a*", "time": "2025-03-15T00:00Z"},
    ]
    Path("log.jsonl").write_text("\n".join(map(json.dumps, events)))
    _, groups = start("log.jsonl", "--group", "site")
    assert failures(groups) == {'x\n"': len(ODD_NAMES) + 1}
    assert load_config(Path("config.toml")).groups['x\n"'].assets == AssetSet({*ODD_NAMES}, None)
    assert written()['x\n"']["since"] == date(2025, 3, 14)


@pytest.mark.parametrize(("begun", "name"), [(["fans"], "fans"), (["fans", "mills"], "equipment")])
def test_a_daemons_export_keeps_its_one_group_or_names_its_several(relmon, begun, name):
    events = [{"kind": "begin", "group": group, "time": "2025-03-14T00:00Z"} for group in begun]
    events.append({"asset": "a", "time": "2025-03-14T08:00Z"})
    Path("log.jsonl").write_text("\n".join(map(json.dumps, events)))
    out = relmon("init", "--from", "log.jsonl").out
    assert written() == {name: {"assets": ["a"], "since": date(2025, 3, 14)}}
    assert ("the groups 'fans', 'mills'" in out) == (len(begun) > 1)


@pytest.mark.slow
def test_a_json_array_of_events_is_a_log(start):
    array = Path(__file__).parents[1] / "inputs/cases/array.json"
    assert failures(start(array)[1]) == {"equipment": 2}


@pytest.mark.parametrize("seed", range(3))
def test_any_names_come_back_exactly(seed):
    random = Random(seed)
    pieces = [*'*?{}.0119٣a\n"\\\u2028', "..", "{1..3}"]
    names = {"".join(random.choices(pieces, k=random.randint(1, 5))) + "x" for _ in range(300)}
    for head, tail, width, number in product(["", "p-", "1-"], ["", "b"], [1, 2, 3], range(105)):
        if random.random() < 0.7:
            names.add(f"{head}{number:0{width}}{tail}")
    entries = tomllib.loads(f"assets = {toml_value(entries_for(names))}")["assets"]
    assert AssetSet.parse(entries) == AssetSet(names, None)


def test_runs_of_numbers_are_folded():
    names = ["P08", "P09", "P10", "P12", "fan", "9", "10", "11"]
    assert entries_for(names) == ["{9..11}", "P{08..10}", "P12", "fan"]


def test_a_shell_reads_the_printed_command_as_the_options_given(relmon):
    Path("-a b.csv").write_text('"it\'s\n$x",-t\nm,2025-03-14')
    out = relmon(
        "init", "--from=./-a b.csv", "--asset", "it's\n$x", "--time=-t", "-c", "my.toml"
    ).out
    script = f"relmon() {{ printf '%s|' \"$@\"; }}; {out.splitlines()[-1]}"
    assert subprocess.check_output(["bash", "-c", script], text=True) == (
        "import|./-a b.csv|--config|my.toml|--asset|it's\n$x|--time=-t|"
    )


def test_a_register_stays_the_source_of_its_groups(relmon):
    rows = "P1,Pump,14.03.2019,A", "P2,pump,,A", "F1,Fan,1998,A", "X1,,,A", "X2,-,,A", "P3,Pump,,B"
    write(*rows, header="Tag,Type,Commissioned,Site")
    Path("etc").mkdir()
    options = "--group", "Type", "--where", "Site=A", "-c", "etc/c.toml"
    assert "relmon run --config etc/c.toml" in relmon("init", "--from", "log.csv", *options).out
    groups = load_config(Path("etc/c.toml")).groups
    assert {name: sorted(group.assets.names) for name, group in groups.items()} == {
        "Pump": ["P1", "P2"],
        "Fan": ["F1"],
        "ungrouped": ["X1", "X2"],
    }
    assert groups["Pump"].register_ == {"P1": 1_552_521_600_000_000, "P2": None}
    assert groups["Pump"].since is None


@pytest.mark.parametrize(
    ("text", "options", "is_register"),
    [
        ("Asset,Maker|a,x", "", True),
        ("Asset,Installed,Warranty end|a,2020-01-01,2022-01-01", "", True),
        ("Asset,Date|a,2020-01-01", "--register", True),
        ("Asset,Seen|a,2020-01-01", "--register --ignore Seen", True),
        ("Asset,Date|a,2020-01-01", "", False),
        ("Asset,Timestamp|a,1700000000", "", False),
        ("Asset,Year,Month,Day|a,2020,1,2", "", False),
        ("Asset,Installed,Failure date|a,2020-01-01,2022-01-01", "", False),
    ],
)
def test_a_register_is_told_from_a_log(relmon, text, options, is_register):
    Path("in.csv").write_text(text.replace("|", "\n"))
    assert relmon("init", "--from", "in.csv", *options.split()).status == 0
    assert ("register" in written()["equipment"]) == is_register


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--group Line", "--group: needs --from FILE"),
        ("--from none.csv", "none.csv"),
        ("--from log.csv --group Line", "--group: log.csv has no column 'Line'"),
        ("--from log.csv --register --mode Time", "--mode: does not apply to a register"),
        ("--from log.csv --where Asset=b", "has no rows that match --where"),
    ],
)
def test_nothing_is_written_after_an_error(relmon, options, message):
    write("a,2025-03-14")
    refused = relmon("init", *options.split())
    assert (refused.status, Path("config.toml").exists()) == (2, False)
    assert message in refused.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("fleet/edp_wind_turbine_failures.csv", "--mode|Component", 23),
        ("fleet/excavator_work_orders_raw.csv", "--where|PMType=PM01", 5216),
        (
            "fleet/lanl_node_failures_1996_2005.csv.xz",
            "--asset|System|--asset|nodenum|--time|Prob Started|--group|System",
            23_739 - 126,
        ),
        (
            "messy/enercon_turbine_status_dayfirst.csv",
            "--asset-name|e|--date-order|dmy|--where|FaultMsg=TRUE",
            28,
        ),
    ],
)
def test_every_failure_of_a_real_log_counts(start, records, name, options, count):
    assert sum(failures(start(records / name, *options.split("|"))[1]).values()) == count
