"""The reports of three real logs, against a calculation in pandas that shares no code with them."""

import json

import numpy as np
import pytest

from tests.support.page import Page, numbers

pytestmark = pytest.mark.slow

DAY = np.timedelta64(1, "D")
HOUR = np.timedelta64(1, "h")
# A figure of three digits is rounded by up to this share.
THREE_DIGITS = 0.005


@pytest.fixture
def pd():
    """Imported here, so that the quick tier does not wait for it."""
    import pandas

    return pandas


@pytest.fixture
def report(relmon, records):
    def run(name, options):
        result = relmon("report", records / name, *options.split("|"), "--output", "r.html")
        assert result.status == 0, result.err
        return Page("r.html")

    return run


def figure(page, label):
    return numbers(page.figures[label][0])[0]


def assert_pareto(page, caption, heading, sums, rounding=0):
    """The rows are the largest in order, each with its own sum, and the rest makes up the total."""
    shown, sums = page.amounts(caption, heading), sums[sums != 0]
    assert shown.pop("Total") == pytest.approx(sums.sum(), abs=rounding)
    rest = shown.pop("(all others)", 0)
    assert rest == pytest.approx(sums.drop(list(shown)).sum(), abs=rounding)
    assert shown == pytest.approx(sums[list(shown)].to_dict(), abs=rounding)
    assert list(shown.values()) == pytest.approx(list(sums.nlargest(len(shown))), abs=rounding)
    shares = page.amounts(caption, "Share")
    assert [shares[name] for name in shown] == pytest.approx(
        list(100 * sums[list(shown)] / sums.sum()), abs=0.06
    )


def assert_shape(page, exposures, total, tolerance):
    """Crow-AMSAA's, by maximum likelihood, from the fleet's exposure at each failure."""
    shape, lower, upper = numbers(page.figures["Trend"][1])
    assert shape == pytest.approx(len(exposures) / np.log(total / exposures).sum(), rel=tolerance)
    assert lower < shape < upper


def mean_cumulative(page):
    return numbers(page.section("Trend").partition("Mean cumulative failures:")[2])[0]


def test_the_excavators(report, records, pd):
    name = "fleet/excavator_work_orders_raw.csv"
    page = report(name, "--where|PMType=PM01|--retired|A|--retired|B")
    table = pd.read_csv(records / name, parse_dates=["BscStartDate"])
    orders = table[table.PMType == "PM01"].rename(columns={"BscStartDate": "day"})
    # One order is dated over a year after all others.
    end = orders.day.nlargest(2).min()
    every = orders.astype({"Cost": float})
    orders = every[every.day <= end]

    assert figure(page, "Failures") == len(every) == 5216
    assert figure(page, "Cost") == round(every.Cost.sum())
    assert page.amounts("What became of the rows", "Rows")["Total"] == len(table)
    # The last order stands at some moment of its day, so the year's first day may be cut.
    recent = orders[orders.day > end - 365 * DAY]
    edge = orders[orders.day.between(end - 366 * DAY, end - 365 * DAY)]
    assert_pareto(page, "Failures by asset, all time", "Failures", every.Asset.value_counts())
    assert_pareto(page, "Cost by asset, all time", "Cost", every.groupby("Asset").Cost.sum(), 0.51)
    for asset, shown in page.amounts("Failures by asset, last year", "Failures").items():
        sure, maybe = ((rows.Asset.eq(asset) | (asset == "Total")).sum() for rows in (recent, edge))
        assert sure <= shown <= sure + maybe

    first, last = (orders.groupby("Asset").day.agg(how) for how in ("min", "max"))
    last = (last + DAY).where(last.index.isin(["A", "B"]), end + DAY)
    days = (last - first).sum() / DAY
    mtbf, unit = page.figures["Mean time between failures"][0].split()
    assert (float(mtbf), unit) == (pytest.approx(days / len(orders), rel=THREE_DIGITS), "days")
    noon = orders.day + 12 * HOUR
    exposures = sum((noon.clip(first[a], last[a]) - first[a]) / DAY for a in first.index)
    assert_shape(page, exposures, days, THREE_DIGITS)
    at_risk = sum(noon.between(first[asset], last[asset]) for asset in first.index)
    assert mean_cumulative(page) == pytest.approx((1 / at_risk).sum(), rel=THREE_DIGITS)
    assert page.figures["Availability"][0] == "unknown"
    assert "rows that do not count" not in page.text
    # The last months have next to no order.
    assert "check that no recent record is missing" in page.findings[-2]
    assert "include 1 failure dated far from all others" in page.findings[-1]
    # The law fails its test, and would name the excavator that has the last order.
    assert not any("likeliest" in finding for finding in page.findings)
    assert next(iter(page.column(f"Most failures, as of {end:%F}", "Failures"))) == "D"


def test_the_gpu_servers(report, records, pd):
    name = "fleet/stepfun_gpu_server_faults.json"
    page = report(
        name,
        "--asset|node_id|--time|event_time|--origin|2024-03-30|--time-unit|d|--since|2024-03-30|"
        "--ended-by|event_type=fault_end|--mode|fault_type.Class|--fleet-size|400",
    )
    table = pd.json_normalize(json.loads((records / name).read_text()))
    table = table.rename(columns={"node_id": "asset", "fault_type.Class": "mode"})
    # A server is down while it has had more starts than ends, so no row is paired with another.
    table["step"] = np.where(table.event_type == "fault_start", 1, -1)
    rows = table.sort_values(["asset", "event_time", "step"], ascending=[True, True, False])
    open_faults = rows.groupby("asset").step.cumsum()
    faults = rows[(open_faults == 1) & (rows.step == 1)].copy()
    faults["end"] = rows.event_time[open_faults == 0].to_numpy()
    faults["hours"] = 24 * (faults.end - faults.event_time)
    end, down = faults.end.max(), faults.hours.sum() / 24
    running = 400 * end - down

    assert (figure(page, "Assets"), figure(page, "Failures")) == (400, len(faults))
    assert f"the file names {faults.asset.nunique()}" in page.section("What was assumed")
    mtbf = figure(page, "Mean time between failures")
    assert mtbf == pytest.approx(running / len(faults), rel=THREE_DIGITS)
    assert figure(page, "Availability") == pytest.approx(100 * running / (400 * end), abs=5e-3)
    mttr = figure(page, "Mean time to repair")
    assert mttr == pytest.approx(down / len(faults), rel=THREE_DIGITS)
    hours = faults.groupby("asset").hours.sum()
    assert_pareto(page, "Downtime by asset, all time", "Hours", hours, 0.51)
    hours = faults.groupby("mode").hours.sum()
    assert_pareto(page, "Downtime by mode, all time", "Hours", hours, 0.51)
    outcomes = page.amounts("What became of the rows", "Rows")
    assert (outcomes["Ends of outages"], outcomes["Total"]) == (len(table) / 2, len(table))
    for period, rows in {
        "all time": faults,
        "last 90 days": faults[faults.event_time > end - 90],
    }.items():
        for by in "mode", "asset":
            assert_pareto(page, f"Failures by {by}, {period}", "Failures", rows[by].value_counts())
    times = faults.event_time.to_numpy()[:, None]
    starts, ends = faults.event_time.to_numpy(), faults.end.to_numpy()
    exposures = 400 * starts - (times.clip(starts, ends) - starts).sum(axis=1)
    assert_shape(page, exposures, running, THREE_DIGITS)
    assert mean_cumulative(page) == pytest.approx(len(faults) / 400, rel=THREE_DIGITS)
    lower, upper = numbers(page.column("Failures to come", "Range")["30 days"])
    assert lower < 30 * len(faults) / end < upper


def test_the_montreal_metro(report, records, pd):
    name = "messy/montreal_metro_incidents_fr.csv"
    causes = ["Matériel roulant", "Équipements fixes"]
    lines = [f"Ligne {colour}" for colour in ("verte", "orange", "jaune", "bleue")]
    wanted = [
        *(f"Cause primaire={cause}" for cause in causes),
        *(f"Ligne={line}" for line in lines),
    ]
    page = report(
        name,
        "--asset|Ligne|--time|Jour calendaire|--time|Heure de l'incident|--end|Heure de reprise|"
        "--mode|Cause secondaire|--timezone|America/Montreal|--where|" + "|--where|".join(wanted),
    )
    table = pd.read_csv(records / name)
    rows = table[table["Cause primaire"].isin(causes) & table.Ligne.isin(lines)].copy()
    for key, column in {"start": "Heure de l'incident", "end": "Heure de reprise"}.items():
        local = pd.to_datetime(rows["Jour calendaire"]) + pd.to_timedelta(rows[column] + ":00")
        rows[key] = local.dt.tz_localize("America/Montreal")
    # Incidents that touch or overlap on one line are one outage, of the cause that began it.
    rows = rows.sort_values(["Ligne", "start", "end"])
    reached = rows.groupby("Ligne").end.cummax().groupby(rows.Ligne).shift()
    # At one instant the earlier outage ends first, unless the later one carries it on.
    is_instant_at_end = (
        (rows.end == reached) & (rows.start == reached) & (rows.start > rows.start.shift())
    )
    outages = rows.groupby((~(rows.start <= reached) | is_instant_at_end).cumsum()).agg(
        asset=("Ligne", "first"),
        mode=("Cause secondaire", "first"),
        start=("start", "min"),
        end=("end", "max"),
    )
    outages["hours"] = (outages.end - outages.start) / HOUR
    since, end, down = outages.start.min().normalize(), outages.end.max(), outages.hours.sum()
    running = 4 * (end - since) / HOUR - down

    assert figure(page, "Failures") == len(outages)
    assert figure(page, "Availability") == pytest.approx(100 * running / (running + down), abs=5e-4)
    mttr, mtbf = (figure(page, f"Mean time {what}") for what in ("to repair", "between failures"))
    assert mttr == pytest.approx(60 * down / len(outages), rel=THREE_DIGITS)
    assert mtbf == pytest.approx(running / len(outages), rel=THREE_DIGITS)
    recent = outages[outages.start > end - 30 * DAY]
    for period, own in {"all time": outages, "last 30 days": recent}.items():
        for by in "mode", "asset":
            assert_pareto(page, f"Failures by {by}, {period}", "Failures", own[by].value_counts())
            hours = own.groupby(by).hours.sum()
            assert_pareto(page, f"Downtime by {by}, {period}", "Hours", hours, 0.0051)
    # Downtime is too small a part of the time to matter here.
    assert_shape(page, (outages.start - since) / HOUR, (end - since) / HOUR, THREE_DIGITS)
    assert mean_cumulative(page) == pytest.approx(len(outages) / 4, rel=THREE_DIGITS)
    assert page.amounts("What became of the rows", "Rows")["Total"] == len(table)
