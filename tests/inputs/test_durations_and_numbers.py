"""Durations in words, and numbers whose decimal sign is in doubt."""

import pytest

from monitor.errors import InputError
from monitor.tables import Layout, read_sheets
from monitor.tables.dates import read_duration
from monitor.tables.numbers import decimal_sign, read_number


@pytest.mark.parametrize(
    ("text", "unit", "minutes"),
    [
        ("1 hour and 30 minutes", None, 90),
        ("1H 30M", None, 90),
        ("1h30", "m", 90),
        ("1,5 Std.", None, 90),
        ("1 ч 30 мин", None, 90),
        ("1時間30分", None, 90),
        ("١٫٥ h", None, 90),  # noqa: RUF001
        ("1 440 min", None, 1440),
        ("2 Tage, 01:00:00", None, 2940),
        ("P0Y0M1DT1,5H", None, 1530),
        ("0h", None, 0),
        ("45:30", None, 2730),
        ("45:30", "h", 2730),
        ("45:30", "m", 45.5),
        ("45:30 min", None, 45.5),
        ("1:30 h", "m", 90),
        ("1:30:00", "m", 90),
        ("5M", "m", 5),
        ("2j 3h", "d", 3060),
    ],
)
def test_durations(text, unit, minutes):
    assert read_duration(text, unit, ".") == 60 * minutes


@pytest.mark.parametrize(
    "text",
    ["2 months", "P2M", "1y 2m", "2 Monate", "1-2 h", "-1h", "30m 1h", "1 1/2 h", "2 shifts"],
)
def test_what_has_no_certain_length_is_refused(text):
    with pytest.raises(ValueError, match=r"no fixed length|is not a duration"):
        read_duration(text, "h", ".")


@pytest.mark.parametrize("text", ["5M", "2 j", "45"])
def test_a_unit_in_doubt_stops(text):
    with pytest.raises(InputError, match="give --duration-unit"):
        read_duration(text, None, ".")


def first_number(tmp_path, rows):
    (path := tmp_path / "lives.csv").write_text(rows.replace("|", "\n"))
    (sheet,) = read_sheets(path, Layout())
    cells = [row[0] for _, row in sheet.rows()]
    return read_number(cells[0], decimal_sign(cells, sheet))


@pytest.mark.parametrize(
    ("rows", "number"),
    [
        ("hours,failed|1.250,1|2.375,1", 1.25),
        ("hours,failed|1.125,1|2,1|850,1", 1.125),
        ("hours;failed|1.250;1|0.375;1", 1.25),
        ("hours;failed|0,250;1|1,375;1", 0.25),
        ("hours;failed|1.250;1|2,5;1", 1250),
        ("hours;failed|1.250;1|2,5 h;1", 1250),
        ("hours;cost|1.250;12,50|850;7", 1250),
        ("hours;cost|1.250;112.5|2.375;7", 1.25),
        ('hours,cost|"1,250",112.5|850,7', 1250),
        ("hours;failed|1,23,456;1", 123_456),
        ("hours;failed|1\u202f250,5;1", 1250.5),
    ],
)
def test_the_column_or_its_sheet_settles_the_decimal_sign(tmp_path, rows, number):
    assert first_number(tmp_path, rows) == number


@pytest.mark.parametrize(
    "rows",
    [
        "hours;failed|1.250;1|2.375;1",
        "hours|1.250|2.375",
        "hours,failed|1.250,1|850,1",
        'hours,failed|"1,250",1|"2,375",1',
        "hours;at|1.250;8.30|2.375;9.15",
        "hours;failed|1.250 h;1",
    ],
)
def test_a_number_that_nothing_settles_stops(tmp_path, rows):
    with pytest.raises(ValueError, match=r"as (1\.25 or 1250|1250 or 1\.25); give --decimal"):
        first_number(tmp_path, rows)
