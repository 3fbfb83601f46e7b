"""The tables of real logs, through an import, beside those that pandas gives."""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def pd():
    """Imported late, so that the quick tier does not wait for it."""
    import pandas

    return pandas


def status_of(relmon, assets, since, at, *importing):
    Path("config.toml").write_text(f"[groups.g]\nassets = {json.dumps(assets)}\nsince = {since}\n")
    assert relmon("import", *importing, "--until", at).status == 0
    return relmon("status", "--json", "--at", at).json["groups"]["g"]


def check_tables(found, frame):
    """`frame` has the columns `asset` and `mode`, and some of the measures."""
    measures = [column for column in ("failures", "downtime_seconds", "cost") if column in frame]
    for key in ("asset", "mode"):
        expected = frame.groupby(key)[measures].sum()
        rows = {row[key]: [row[each] or 0 for each in measures] for row in found[f"{key}s"]}
        rest = rows.pop("", [0] * len(measures))
        assert rows == {name: pytest.approx(expected.loc[name].tolist()) for name in rows}
        assert rest == pytest.approx(expected.drop(list(rows)).sum().tolist())
        for each in measures:
            assert (
                expected[each].drop(list(rows)).nlargest(1).sum()
                <= expected[each].nlargest(10).min()
            )


def check_outages(pd, relmon, rows, since, at):
    """Rows that touch or overlap are one outage, with the mode of the first."""
    # Which of two rows of one instant comes first is up to their ids.
    rows = rows[rows.end > rows.start].drop_duplicates(["asset", "start"])
    rows = rows.sort_values(["asset", "start"])
    rows.to_csv("log.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    options = "log.csv --asset asset --time start --end end --mode mode"
    found = status_of(relmon, sorted(set(rows.asset)), since, at, *options.split())

    is_new = ~(rows.start <= rows.groupby("asset").end.cummax().groupby(rows.asset).shift())
    outages = rows.groupby(is_new.cumsum()).agg(
        {"asset": "first", "mode": "first", "start": "first", "end": "max"}
    )
    end, recent = pd.Timestamp(at), found["losses"]["recent"]
    for start, period in (
        (pd.Timestamp(since), found | found["losses"]),
        (end - pd.Timedelta(days=30), recent),
    ):
        inside = outages.end.clip(start, end) - outages.start.clip(start, end)
        frame = outages.assign(
            failures=outages.start.between(start, end), downtime_seconds=inside.dt.total_seconds()
        )
        check_tables(period, frame)
        down, whole = frame.downtime_seconds.sum(), (end - start).total_seconds() * found["assets"]
        repairs = (outages.end - outages.start)[outages.end.between(start, end)]
        figures = [
            period["availability"][key] for key in ("downtime_seconds", "ratio", "mttr_seconds")
        ]
        assert figures == pytest.approx([down, 1 - down / whole, repairs.mean().total_seconds()])
        assert period["failures"] == frame.failures.sum() > 0


def test_the_gpu_servers(pd, relmon, records):
    log = pd.json_normalize(
        json.loads((records / "fleet/stepfun_gpu_server_faults.json").read_text())
    )
    log = log.rename(columns={"node_id": "asset", "fault_type.Desc": "mode"})
    log["time"] = (pd.Timestamp("2024-01-01") + pd.to_timedelta(log.event_time, "D")).dt.round("s")
    log["turn"] = log.groupby(["asset", "mode", "event_type"]).cumcount()
    rows = log.pivot(index=["asset", "mode", "turn"], columns="event_type", values="time")
    rows = rows.rename(columns={"fault_start": "start", "fault_end": "end"}).reset_index()
    check_outages(pd, relmon, rows.drop(columns="turn"), "2024-01-01", "2024-12-15")


def test_the_montreal_metro(pd, relmon, records):
    log = pd.read_csv(records / "messy/montreal_metro_incidents_fr.csv")
    start, end = (
        pd.to_datetime(log["Jour calendaire"]) + pd.to_timedelta(log[column] + ":00")
        for column in ("Heure de l'incident", "Heure de reprise")
    )
    rows = pd.DataFrame(
        {"asset": log.Ligne, "mode": log["Cause secondaire"], "start": start, "end": end}
    )
    check_outages(pd, relmon, rows.dropna(), "2019-01-01", "2019-08-02")


def test_the_excavators(pd, relmon, records):
    path = records / "fleet/excavator_work_orders_raw.csv"
    options = "--where PMType=PM01 --mode OriginalShorttext --cost Cost"
    found = status_of(relmon, list("ABCDE"), "2000-01-01", "2013-01-01", path, *options.split())
    log = pd.read_csv(path).query("PMType == 'PM01'").dropna(subset="BscStartDate")
    # A row of another type has text in this column.
    log = log.assign(
        asset=log.Asset,
        mode=log.OriginalShorttext.str.strip(),
        cost=pd.to_numeric(log.Cost),
        failures=1,
    )
    check_tables(found | found["losses"], log)
    assert found["losses"]["cost"] == pytest.approx(log.cost.sum(), abs=0.005)
    assert found["losses"]["reports_with_cost"] == log.cost.count()
    assert found["availability"]["downtime_seconds"] is None
