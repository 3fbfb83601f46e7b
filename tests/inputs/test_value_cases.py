"""Files and messages from the field whose dates, durations, numbers or keys were misread."""

import json
from datetime import datetime
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("cases")


def times(relmon, *arguments, kind="failure"):
    """Those that an import stores, in order. It must refuse nothing."""
    assert relmon("import", *arguments, "--json").json["rejected"] == 0
    return sorted(event["time"] for event in relmon("export").lines if event["kind"] == kind)


def days(relmon, *arguments):
    return [time[:10] for time in times(relmon, *arguments)]


def test_german_months(relmon):
    expected = [f"2025-{month:02}-14" for month in (1, 3, 5, 9, 10, 12)]
    assert days(relmon, "months-de.csv", "--time", "Datum") == expected


def test_the_forms_of_many_programs(relmon):
    assert times(relmon, "date-forms.csv", "--date-order", "dmy") == [
        "2025-03-14",
        "2025-03-14T13:30:00Z",
        "2025-03-14T14:30:00.123000Z",
        *["2025-03-14T14:30:00Z"] * 8,
        "2025-04-14",
    ]


@pytest.mark.parametrize("options", [(), ("--time", "Date", "--time", "Time")])
def test_times_of_day_without_colons(relmon, options):
    expected = ["2025-03-14T08:30:00Z", "2025-03-15T14:30:00Z"]
    assert times(relmon, "clock-hhmm.csv", *options) == expected


def test_a_short_year_before_a_months_name(relmon):
    assert "give --date-order" in relmon("import", "month-name-order.csv").err
    found = days(relmon, "month-name-order.csv", "--date-order", "ymd")
    assert found == ["2025-03-14", "2025-04-02"]


def test_the_end_of_a_day_in_sap(relmon):
    found = times(relmon, "sap-list.txt", "--time", "Malf.start", "--time", "Start")
    assert found == ["2025-03-14T08:30:00Z", "2025-03-16T00:00:00Z", "2025-03-16T10:00:00Z"]


def test_dates_that_excel_swapped(relmon):
    stopped = relmon("import", "half-converted-dates.xlsx")
    assert (stopped.status, "swapped day and month" in stopped.err) == (2, True)
    found = days(relmon, "half-converted-dates.xlsx", "--swapped-dates", "yes")
    assert [day[5:] for day in found] == ["01-03", "01-17", "02-11", "02-20", "03-06", "03-28"]


def test_serial_dates(relmon):
    flags = "--origin 1899-12-30 --time-unit d"
    assert f"give {flags}" in relmon("import", "excel-serial.csv").err
    found = times(relmon, "excel-serial.csv", *flags.split(), "--timezone", "Europe/Berlin")
    assert found == ["2025-01-15T11:00:00Z", "2025-07-15T10:00:00Z"]


def test_durations_in_words(relmon):
    assert (
        relmon("import", "durations.csv", "--duration", "Downtime", "--json").json["stored"] == 10
    )
    events = relmon("export").lines
    failures = sorted(event["time"] for event in events if event["kind"] == "failure")
    assert len(failures) == 10
    # The last four rows overlap the next, or end as it begins.
    starts = sorted(event["time"] for event in events if event["kind"] == "start")
    pairs = zip(failures[:6], starts, strict=False)
    lengths = [datetime.fromisoformat(b) - datetime.fromisoformat(a) for a, b in pairs]
    assert [length.total_seconds() / 60 for length in lengths] == [480, 90, 90, 90, 120, 90]
    assert starts[-1] == "2025-03-21T05:30:00Z"


def test_a_point_between_thousands_in_lives(relmon):
    command = "fit", "dot-thousands.csv", "--law", "weibull"
    stopped = relmon(*command)
    assert (stopped.status, "give --decimal" in stopped.err) == (2, True)
    shown = relmon(*command, "--decimal", ",").out
    assert ("2.53235" in shown, "1507.73" in shown) == (True, True)


def test_three_decimals_between_commas_are_ordinary(relmon):
    Path("lives.csv").write_text("hours,failed\n1.250,1\n2.375,1\n3.500,0\n")
    assert "3.5625" in relmon("fit", "lives.csv", "--law", "exponential").out


def test_a_point_between_thousands_in_durations(relmon):
    options = "dot-thousands-minutes.csv", "--duration", "Dauer", "--duration-unit", "m"
    assert "give --decimal" in relmon("import", *options).err
    assert times(relmon, *options, "--decimal", ",", kind="start")[1] == "2025-03-21T08:00:00Z"


def test_a_time_under_another_key_is_refused_each_time(relmon):
    for _ in range(2):
        result = relmon("import", "wrong-key.jsonl")
        assert (result.status, "'timestamp': write this field as \"time\"" in result.err) == (
            2,
            True,
        )
    assert "P1" not in relmon("export").out


@pytest.mark.parametrize(
    ("fields", "key"),
    [
        ({"ts": 1741941000}, "ts"),
        ({"@timestamp": "March 14", "time": None}, "@timestamp"),
        ({"failedAt": 1741941000000}, "failedAt"),
        ({"reported": "14.03.2025 08:30"}, "reported"),
        ({"time": 1741941000, "type": "replacement"}, "type"),
        ({"time": 1741941000, "event_type": "fault_end"}, "event_type"),
        ({"time": 1741941000, "timestamp": 1741941005, "type": "mechanical"}, None),
        ({"kind": "failure", "action": "replace", "downtime": 45, "t": 21.5}, None),
    ],
)
def test_look_alike_keys_are_refused_in_a_file_and_taken_live(relmon, fields, key):
    Path("in.jsonl").write_text(text := json.dumps({"asset": "P1", **fields}))
    result = relmon("import", "in.jsonl", "--dry-run")
    assert (result.status, f"'{key}': write this" in result.err) == (
        (2, True) if key else (0, False)
    )
    Path("config.toml").write_text('mqtt.topics = ["own"]\n' + Path("config.toml").read_text())
    assert [event["kind"] for event in tried(relmon, "own", text).json] == ["failure"]


def tried(relmon, topic, *payloads, config="config.toml"):
    options = (f"--payload={payload}" for payload in payloads)
    return relmon("check", "-c", config, "--topic", topic, *options, "--json")


@pytest.fixture
def source():
    def write(keys):
        Path("config.toml").write_text(
            'timezone = "Europe/Berlin"\nmqtt.topics = ["own"]\n[groups.g]\nassets = ["P1"]\n'
            f'[sources.s]\ntopic = "s/{{asset}}"\n{keys}'
        )

    return write


def test_the_nul_of_a_c_client_is_dropped(relmon, source):
    source("")
    assert tried(relmon, "own", "@nul.bin").json[0]["time"] == "2025-03-14T08:30:00Z"
    events = tried(relmon, "bare/P1", "ON", "@nul-state.bin", config="sources.toml").json
    assert [event["kind"] for event in events] == ["start", "failure"]


@pytest.mark.parametrize("word", ["NaN", "nan", "-nan", "Infinity", "-inf"])
def test_a_number_that_is_not_finite_matters_only_where_it_is_read(relmon, source, word):
    source('time = "at"\nmode = "code"')
    unread = f'"a": {word}, "b": [{word}], "note": "x \\" {word}"'
    (own,) = tried(relmon, "own", f'{{"asset": "P1", {unread}}}').json
    assert ("a" in own, own["b"], own["note"]) == (False, [None], f'x " {word}')
    (mapped,) = tried(relmon, "s/P1", f'{{"at": 1741941000, "code": {word}, {unread}}}').json
    assert (mapped["kind"], "mode" in mapped) == ("failure", False)
    assert "is not a time" in tried(relmon, "s/P1", f'{{"at": {word}}}').err
    assert "is not a time" in tried(relmon, "own", f'{{"asset": "P1", "time": {word}}}').err
    assert "not valid JSON" in tried(relmon, "own", f'{{"asset": "P1", "a": {word},}}').err


def test_nan_is_no_good_quality(relmon, source):
    source('value = "v"\nquality = "q"\nstates = { running = ["ON"] }')
    assert tried(relmon, "s/P1", '{"v": "ON", "q": NaN}').json == []


def test_a_source_with_a_time_format(relmon, source):
    source('time = "at"\ntime_format = "%d.%m.%Y %H:%M"')
    events = tried(relmon, "s/P1", '{"at": "04.03.2025 08:30"}', '{"at": "05.03.2025"}').json
    assert [event["time"] for event in events] == ["2025-03-04T07:30:00Z", "2025-03-05"]
    assert "does not fit the format" in tried(relmon, "s/P1", '{"at": "2025-03-04"}').err


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ('time = "at"\ntime_format = "dd.mm.yyyy"', "'dd.mm.yyyy' does not give a whole date"),
        ('time_format = "%d.%m.%Y"', "needs time"),
    ],
)
def test_an_unusable_time_format_is_an_error_of_the_configuration(relmon, source, keys, problem):
    source(keys)
    assert f"sources.s.time_format: {problem}" in relmon("check").err
