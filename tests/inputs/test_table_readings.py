"""Meter readings, from a file to the log."""

import json
from pathlib import Path

import pytest

from monitor.errors import InputError
from tests.support.plant import group
from tests.support.row_reading import Read

READINGS = "Asset,Date,Odometer\na,2025-03-01,52000\na,2025-04-01,55400\n"
ORDERS = "WO,Asset,Date,Odometer\n1,a,2025-03-01 08:00,52000\n2,a,2025-04-01 08:00,55400 km\n"


@pytest.fixture
def run(relmon):
    """Imports a file for a group with a meter, and one without."""
    metered = group('meter = { unit = "km" }', assets='["a", "b", "c"]')
    Path("config.toml").write_text(metered + group(assets='["x"]', name="plain"))

    def imported(text, *options, name="in.csv"):
        Path(name).write_text(text)
        return relmon("import", name, *options)

    return imported


def standing(relmon, kind, *fields):
    latest = {event["id"]: event for event in relmon("export").lines}.values()
    return sorted(tuple(e.get(name, "") for name in fields) for e in latest if e["kind"] == kind)


@pytest.mark.parametrize(
    "heading",
    [
        *("Odometer", "Odometer (km)", "Hour meter", "SMU", "Running hours", "Engine hrs", "Km"),
        *("Mileage", "Meter reading", "Reading", "Cycles", "Betriebsstunden", "Kilometerstand"),
    ],
)
def test_a_table_of_readings_is_never_taken_for_failures(tmp_path, heading):
    lines = f"Asset,Date,Driver,{heading}", "a,2025-03-01,Ann,45100", "a,2025-04-01,Bo,45400"
    with pytest.raises(InputError, match=r"looks like a meter's reading.*give --kind meter"):
        Read(tmp_path / "in.csv", *lines)
    read = Read(tmp_path / "in.csv", *lines, kind="meter")
    assert (read.kind, read.value) == (["meter"] * 2, [45100, 45400])


def test_bare_hours_are_readings_only_if_they_keep_growing(tmp_path):
    def read(*hours):
        rows = [f"a,2025-03-0{day},{cell}" for day, cell in enumerate(hours, start=1)]
        return Read(tmp_path / "in.csv", "Asset,Date,Hours", *rows)

    with pytest.raises(InputError, match="looks like a meter's reading"):
        read(980, 990.5, 1001, 1012, 1020, 1033)
    assert [column.role for column in read(2, 1.5, 8, 3, 3, 4).unused] == ["duration"]


def test_work_orders_with_a_meter_are_imported_with_a_hint(run):
    assert "Odometer looks like a meter's reading, for --meter" in run(ORDERS).err


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ("--meter Odometer", "no column says that anything failed"),
        ("--value Odometer", "give --kind meter if the rows are readings"),
        ("--kind meter --mode Odometer", "--mode: does not apply to rows of the kind meter"),
        ("--kind stop --cost Odometer", "--cost: does not apply to rows of the kind stop"),
        ("--kind failure --meter-name km", "a meter's name needs its readings"),
    ],
)
def test_options_that_do_not_fit_are_refused(run, options, error):
    result = run(READINGS, *options.split())
    assert (result.status, error in result.err) == (2, True)


def test_readings_alone_vouch_for_no_time_and_their_account_is_of_readings(run, relmon):
    more = (
        "a,2025-04-01,55400\nb,2025-03-01,900\nb,2025-04-01,90\nx,2025-04-01,7\nb,2025-05-01,-1\n"
    )
    result = run(READINGS + more, "--kind", "meter", "--until", "2025-06-01")
    assert result.out == "5 stored, 1 duplicate, 0 filtered, 1 rejected\n"
    for text in (
        "in.csv:8: Odometer: '-1' is not from 0 to 1e15",
        "--until has no effect, since readings vouch for no time",
        "Readings  5 of 3 assets; 1 repeat left out; 1 row rejected",
        "g: 4 of 2 assets, taken as km",
        "1 in no group with a `meter` (x)",
        "1 lower than the reading before (b), first on 2025-04-01 (line 6)",
        "No reading of c",
    ):
        assert text in result.err
    assert "failure" not in result.err.lower()
    assert standing(relmon, "cover") == []


@pytest.mark.slow
def test_lines_of_readings_lengthen_only_the_span_of_a_group_with_a_record(run, relmon):
    def lines(*events):
        text = "".join(json.dumps(event) + "\n" for event in events)
        return run(text, "--until", "2025-01-01", name="in.jsonl")

    reading = {"kind": "meter", "asset": "a", "time": "2025-04-01T00:00:00Z", "value": 5}
    account = lines(reading, reading | {"asset": "b", "name": "pto"}).err
    assert "1 of the meter pto (b), which no group takes" in account
    assert standing(relmon, "cover") == []
    lines(reading, {"asset": "x", "time": "2025-02-01T00:00:00Z"})
    assert standing(relmon, "cover", "group", "until") == [("plain", reading["time"])]


@pytest.mark.slow
@pytest.mark.parametrize(("asset", "options"), [("x", ()), ("a", ("--id", "Odometer"))])
def test_a_copy_counts_no_further_for_readings_that_were_imported_apart(
    run, relmon, asset, options
):
    run(f"Asset,Date\n{asset},2025-03-10 08:00\n")
    run(READINGS.replace("a,", f"{asset},"), "--kind", "meter", *options)
    status, export = relmon("status", "--json").json["groups"], relmon("export").out
    for path in Path().glob("relmon.db*"):
        path.unlink()
    run(export, name="in.jsonl")
    assert set(standing(relmon, "cover", "until")) <= {("2025-03-10T08:00:00Z",)}
    assert relmon("status", "--json").json["groups"] == status


def test_a_work_order_gives_its_failure_and_its_reading(run, relmon):
    more = "3,a,2025-05-01 08:00,\n4,a,2025-06-01 08:00,broken\n"
    result = run(ORDERS + more, "--meter", "Odometer")
    assert "1 row kept without a reading: line 5 (Odometer: 'broken' is not a number)" in result.err
    assert "Failures  4 will count, of 4 rows\n" in result.err
    # The first has no reading before it, and the last two have none after them.
    assert "Of those that count, 3 are not between two readings" in result.err
    assert relmon("status", "--json").json["groups"]["g"]["blind"]["failures"] == 3
    assert "Never in the file" not in result.err
    assert standing(relmon, "meter", "time", "value") == [
        ("2025-03-01T08:00:00Z", 52000),
        ("2025-04-01T08:00:00Z", 55400),
    ]


@pytest.mark.slow
def test_a_corrected_work_order_moves_its_reading_and_an_undo_moves_it_back(run, relmon):
    options = "--id", "WO", "--meter", "Odometer"
    run(ORDERS, "--id", "WO")
    assert run(ORDERS, *options).out.startswith("2 stored, 2 duplicate")
    first = standing(relmon, "meter", "time", "value")
    mended = run(ORDERS.replace("04-01", "04-02").replace("55400", "55500"), *options)
    assert "the reading 55400 is now 55500" in mended.err
    assert standing(relmon, "meter", "time", "value") == [first[0], ("2025-04-02T08:00:00Z", 55500)]
    relmon("import", "--undo", 3)
    assert standing(relmon, "meter", "time", "value") == first
    relmon("import", "--undo", 2)
    assert (standing(relmon, "meter"), len(standing(relmon, "failure"))) == ([], 2)


@pytest.mark.slow
def test_the_meters_of_one_row_stay_apart(run, relmon):
    table = "Asset,Date,Odometer,SMU\na,2025-03-01,52000,900\n"
    assert "give --value COL" in run(table, "--kind", "meter").err
    run(table, "--kind", "meter", "--value", "Odometer")
    run(table, "--kind", "meter", "--value", "SMU", "--meter-name", "engine")
    assert standing(relmon, "meter", "name", "value") == [("", 52000), ("engine", 900)]


def test_a_column_names_the_meter_and_another_the_kind(tmp_path):
    lines = "Asset,Date,Meter,Value", "a,2025-03-01,engine,900", "a,2025-03-01,pto,40"
    with pytest.raises(InputError, match="'Value' looks like a meter's reading"):
        Read(tmp_path / "in.csv", *lines)
    assert Read(tmp_path / "in.csv", *lines, kind="meter").mode == ["engine", "pto"]
    lines = "Asset,Date,Kind,Value,Cost", "a,2025-03-01,meter,900,1", "a,2025-03-02,failure,3,70"
    mixed = Read(tmp_path / "in.csv", *lines)
    assert (mixed.kind, mixed.value) == (["meter", "failure"], [900, 70])


@pytest.mark.slow
def test_an_export_as_csv_has_costs_and_meters_in_columns_that_an_import_reads(run, relmon):
    table = "WO,Asset,Date,Odometer,Cost\n1,a,2025-03-01 08:00,52000,-7.5\n"
    run(table, "--meter", "Odometer", "--meter-name", "km")
    relmon("export", "out.csv")
    read = Read(Path("in.csv"), *Path("out.csv").read_text("utf-8-sig").splitlines())
    assert sorted(zip(read.kind, read.mode, read.value, strict=True)) == [
        ("failure", None, -7.5),
        ("meter", "km", 52000),
    ]


def test_no_configuration_is_drafted_from_readings_alone(relmon):
    Path("in.csv").write_text(READINGS)
    assert "a meter's reading is none" in relmon("init", "--from", "in.csv", "--kind", "meter").err
