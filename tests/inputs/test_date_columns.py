"""Reading a column of dates at once gives what reading each cell does."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from monitor.tables.date_columns import read_instants
from monitor.tables.dates import ORDERS, Calendar

# With changes of the clock at midnight, by half an hour, and by a whole day.
ZONES = ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia"]


def number(chance, highest):
    return str(chance.randint(0, highest)).zfill(chance.choice([1, 2, 2]))


def clock(chance):
    text = number(chance, 49) + chance.choice(":::h") + f"{chance.randint(0, 61):02}"
    if chance.random() < 0.7:
        decimals = "".join(chance.choices("0123456789", k=chance.randint(0, 8)))
        text += f":{chance.randint(0, 62):02}" + (decimals and chance.choice(".,") + decimals)
    hours, minutes = f"{chance.randint(0, 25):02}", f"{chance.randint(0, 62):02}"
    offsets = ["Z", " utc", f"+{hours}", f"-{hours}{minutes}", f" +{hours}:{minutes}", " GMT+02"]
    return text + chance.choice(["", "", "", " PM", "a.m."]) + chance.choice([""] * 5 + offsets)


def cell(chance):
    if chance.random() < 0.1:
        digits = str(chance.randrange(10 ** chance.randint(8, 14))).zfill(chance.choice([9, 13]))
        return chance.choice([digits, digits, None, 1.5, "", "1\n2", "٢٠٢٠-01-02", "2020-01-02\0"])
    year = chance.choice(
        [number(chance, 99), "2024", "1900", "0999", "1000", "8999", "9000", "202"]
    )
    parts = [year, number(chance, 13), number(chance, 32)]
    if chance.random() < 0.5:
        chance.shuffle(parts)
    text = chance.choice(["", "", "", " ", "Mon "]) + chance.choice([*"-/. ", ". "]).join(parts)
    return text + chance.choice(["", ".", "T", *(s + clock(chance) for s in (" ", "T", "t", ", "))])


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("has_clocks", [False, True])
def test_cells_of_every_shape_are_read_alike_or_left_alone(order, has_clocks):
    chance, calendar = random.Random(order), Calendar(ZoneInfo("Europe/Berlin"), order)
    columns = [[make(chance) for _ in range(4000)] for make in (cell, clock)[: 1 + has_clocks]]
    rows = zip(read_instants(calendar, *columns), zip(*columns, strict=True), strict=True)
    read = [(instant, cells) for instant, cells in rows if instant is not None]
    assert read == [(calendar.instant(*cells), cells) for _, cells in read]
    assert len(read) > 100


@pytest.mark.parametrize("zone", ZONES)
def test_only_the_days_on_which_the_clocks_change_are_left_alone(zone):
    start, calendar = datetime(2011, 1, 1, tzinfo=UTC), Calendar(ZoneInfo(zone))
    cells = [f"{start + n * timedelta(minutes=175):%Y-%m-%d %H:%M}" for n in range(3010)]
    read = dict(zip(cells, read_instants(calendar, cells), strict=True))
    assert 2 <= len({cell[:10] for cell, instant in read.items() if instant is None}) <= 8
    assert all(instant is None or instant == calendar.instant(c) for c, instant in read.items())


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-29 13:05:00",
        "2024-02-29T15:35:00.000+02:30",
        " 29.02.2024 13:05 ",
        "29/2/24 1:05 PM",
        "28-02-2024 37h05",
        "1709211900",
        "1709211900000",
    ],
)
def test_the_usual_forms_are_read_with_their_column(text):
    expected = datetime(2024, 2, 29, 13, 5, tzinfo=UTC).timestamp() * 10**6
    assert read_instants(Calendar(UTC, "dmy"), [text]) == [expected]
