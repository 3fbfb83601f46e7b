"""Real logs of failures, from the folder RELMON_TEST_DATA. docs/development.md credits them."""

import csv
import json
import lzma
import os
import random
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import openpyxl

Failures = list[tuple[float, str]]
"""Days from the first midnight, and assets, in order of time."""


def _path(name: str) -> Path:
    return Path(os.environ["RELMON_TEST_DATA"]) / name


def _table(name: str) -> list[dict[str, str]]:
    opener = lzma.open if name.endswith(".xz") else open
    with opener(_path(name), "rt", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _day(text: str, form: str) -> float:
    return _days(datetime.strptime(text, form).replace(tzinfo=UTC))


def _days(time: datetime) -> float:
    return time.replace(tzinfo=UTC).timestamp() / 86_400


def _from_first(failures: Iterable[tuple[float, str]]) -> Failures:
    rising = sorted(failures)
    return [(day - int(rising[0][0]), asset) for day, asset in rising]


def gpu_servers() -> Failures:
    rows = json.loads(_path("fleet/stepfun_gpu_server_faults.json").read_text())
    return sorted((r["event_time"], r["node_id"]) for r in rows if r["event_type"] == "fault_start")


def excavators() -> Failures:
    """The breakdowns. They are dated by the day alone, and spread over it as an import does."""
    rows, rng = _table("fleet/excavator_work_orders_raw.csv"), random.Random(0)
    return _from_first(
        (_day(r["BscStartDate"], "%Y-%m-%d") + rng.random(), r["Asset"])
        for r in rows
        if r["PMType"] == "PM01"
    )


@cache
def _los_alamos() -> list[dict[str, str]]:
    return _table("fleet/lanl_node_failures_1996_2005.csv.xz")


def los_alamos(system: int) -> Failures:
    return _from_first(
        (_day(r["Prob Started"], "%m/%d/%Y %H:%M"), f"n{r['nodenum']}")
        for r in _los_alamos()
        if r["System"] == str(system)
    )


def turbine_alarms() -> Failures:
    """Those of the fault categories."""
    return _from_first(
        (_day(r["time_on"], "%Y-%m-%d %H:%M:%S"), r["turbine_num"])
        for r in _table("fleet/wtphm_turbine_events.csv")
        if r["stop_cat"].startswith("fault")
    )


def montreal_metro() -> Failures:
    """The incidents of rolling stock and fixed equipment. Its hours run past 24."""

    def day(row: dict[str, str]) -> float:
        hours, minutes = map(int, row["Heure de l'incident"].split(":"))
        return _day(row["Jour calendaire"], "%Y-%m-%d") + hours / 24 + minutes / 1440

    return _from_first(
        (day(r), r["Ligne"])
        for r in _table("messy/montreal_metro_incidents_fr.csv")
        if r["Cause primaire"] in ("Matériel roulant", "Équipements fixes")
    )


def titan_gpus() -> Failures:
    rows = _table("fleet/titan_gpu_lifetimes.csv.xz")
    return _from_first(
        (_days(datetime.fromisoformat(r["last"])), r["SN"]) for r in rows if r["dead"] == "TRUE"
    )


def power_outages() -> Failures:
    sheet = openpyxl.load_workbook(_path("messy/purdue_power_outages.xlsx")).worksheets[0]
    header, *rows = sheet.iter_rows(min_row=6, values_only=True)
    starts = [row[header.index("OUTAGE.START.DATE")] for row in rows]
    return _from_first((_days(start), "grid") for start in starts if isinstance(start, datetime))
