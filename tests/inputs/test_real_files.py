"""Public records, as their owners saved them."""

import csv
from pathlib import Path

import openpyxl
import pytest

from tests.support.plant import group


def outages(rows):
    """How many there are, by a sweep over each asset's (start, end) pairs."""
    ends, count = {}, 0
    for asset, start, end in sorted(rows):
        count += asset not in ends or start > ends[asset]
        ends[asset] = max(end, ends.get(asset, end))
    return count


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("fleet/excavator_work_orders_raw.csv", "--where|PMType=PM01", (5216, 268, 1)),
        ("fleet/edp_wind_turbine_failures.csv", "--mode|Component", (23, 0, 0)),
        (
            "fleet/lanl_node_failures_1996_2005.csv.xz",
            "--asset|System|--asset|nodenum|--time|Prob Started",
            (23_739 - 126, 0, 126),
        ),
        (
            "messy/enercon_turbine_status_dayfirst.csv",
            "--asset-name|e|--date-order|dmy|--where|FaultMsg=TRUE",
            (28, 1821, 0),
        ),
        (
            "messy/montreal_metro_incidents_fr.csv",
            "--asset|Ligne|--time|Jour calendaire|--time|Heure de l'incident",
            (4631, 0, 0),
        ),
        (
            "messy/purdue_power_outages.xlsx",
            "--asset|U.S._STATE|--time|OUTAGE.START.DATE|--time|OUTAGE.START.TIME",
            (1525, 0, 9),
        ),
        (
            "classic/nelson_valve_seats.csv",
            "--asset|id|--time|time|--where|status=1|--origin|2000-01-01|--time-unit|d",
            (48, 41, 0),
        ),
    ],
)
def test_real_files(load, records, name, options, counts):
    first = load(records / name, *options.split("|")).json
    assert (first["stored"], first["filtered"], first["rejected"]) == counts
    if counts[0] < 100:
        assert load(records / name, *options.split("|")).json["duplicate"] == counts[0]


def test_real_bursts_of_alarms_and_shift_changes_are_one_failure_each(load, relmon, records):
    alarms, shifts = (
        records / "fleet/wtphm_turbine_events.csv",
        records / "messy/brazil_30RB011_failures_pt.xlsx",
    )
    load(alarms, "--end", "time_off", "--where", "stop_cat!=ok")
    load(shifts, "--end", "Término")
    table = csv.DictReader(alarms.read_text().splitlines())
    rows = [(r["turbine_num"], r["time_on"], r["time_off"]) for r in table if r["stop_cat"] != "ok"]
    sheet = openpyxl.load_workbook(shifts).active.iter_rows(min_row=2, max_col=3, values_only=True)
    Path("config.toml").write_text(group(assets='["21", "22", "30RB011"]').replace("2020", "1990"))
    assert relmon("status", "--json").json["groups"]["g"]["failures"] == outages(rows) + outages(
        sheet
    )
