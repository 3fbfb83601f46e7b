"""The same log gives the same report, and its digest tells when it is not the same."""

import random
import shlex
import time
from pathlib import Path

import pytest

from tests.support.page import Page
from tests.support.plant import group
from tests.support.programs import eventually
from tests.support.vendor import DOUBLED, WORKED, digest_at, page_at, record, store

AMENDED = [
    *WORKED,
    record(50, down=True, asset="b", cost=12.5),
    record(55, "start", asset="b"),
    record(60),
    record(61, "void", target="failure-60"),
    record(70),
    record(71, id="failure-70", revision=1),
    record(80) | {"time": "2020-01-04"},
]
OTHER = group(assets='["z"]', name="other")
pytestmark = pytest.mark.slow


@pytest.fixture
def elsewhere(relmon, tmp_path, monkeypatch):
    """Moves to a new folder, and so to a new database."""

    def move():
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        monkeypatch.chdir(folder)

    return move


def written(relmon, *options):
    result = relmon("report", "g", "--output", "g.html", *options)
    assert result.status == 0, result.err
    return Page("g.html")


def test_order_rows_database_and_other_groups_change_no_byte(relmon, elsewhere, postgres):
    store(relmon, AMENDED)
    expected = written(relmon).html
    elsewhere()
    database = f'[database]\nurl = "{postgres.new_database()}"\n'
    config = f"{database}# A remark.\n{OTHER}{group(DOUBLED)}"
    store(relmon, [record(900, asset="z"), record(5, "reset", group="other")], config)
    for event in random.Random(0).sample(AMENDED, len(AMENDED)):
        store(relmon, [event], config)
    assert written(relmon).html == expected


def test_the_command_on_the_page_writes_it_again_after_later_events(relmon):
    store(relmon, AMENDED)
    page = written(relmon, "--horizon", "9d")
    store(relmon, [record(300), record(310, "blind", group="g", until=320), record(400, "stop")])
    assert relmon(*shlex.split(page.texts(".//pre")[-1])[1:]).status == 0
    assert Page("again.html").html == page.html


def test_an_export_gives_the_same_page_in_a_new_database(relmon, elsewhere, tmp_path):
    config = group(DOUBLED) + OTHER
    store(relmon, [*AMENDED, record(230, asset="z")], config)
    store(relmon, [record(90)], config)
    assert relmon("import", "--undo", "2").status == 0
    expected = page_at()
    assert expected.amounts("The failures in the log", "Failures")["Withdrawn with its import"] == 1
    assert relmon("export", tmp_path / "export.jsonl").status == 0
    elsewhere()
    store(relmon, [], config)
    assert relmon("import", tmp_path / "export.jsonl").status == 0
    assert page_at().html == expected.html


def test_an_import_that_was_undone_and_repeated_leaves_no_trace(relmon):
    store(relmon, WORKED)
    expected = digest_at()
    assert relmon("import", "--undo", "1").status == 0
    store(relmon, WORKED)
    assert digest_at() == expected


def test_every_event_that_changes_the_page_changes_the_digest(relmon):
    changes = [
        record(15),
        record(15, revision=1, mode="seal"),
        record(15, revision=2, mode="seal", cost=5),
        record(15, revision=3, mode="seal", cost=5, down=True),
        record(16, "start"),
        record(999, "void", target="failure-15"),
        record(17, "reset", group="g"),
        record(18, "replace"),
        record(60, "blind", asset="b", cause="death"),
        record(60, "blind", asset="b", cause="death", revision=1, until=70),
        record(998, "void", target="blind-100"),
        record(0, "cover", group="g", until=205),
        record(208, "begin", group="g"),
        record(997, "void", target="blind-history-g"),
    ]
    store(relmon, WORKED)
    seen = [digest_at(210)]
    for event in changes:
        store(relmon, [event])
        seen.append(digest_at(210))
    seen.append(digest_at(211))
    for config in (
        group(DOUBLED, "confidence = 0.9"),
        f'timezone = "Asia/Tokyo"\n{group(DOUBLED)}',
    ):
        store(relmon, [], config)
        seen.append(digest_at(210))
    assert len(set(seen)) == len(seen)


def test_readings_that_do_not_count_do_not_enter_it(relmon, elsewhere):
    config = group(DOUBLED, 'meter = { unit = "h" }')
    readings = [record(n / 60, "meter", value=n / 60) for n in range(40)]
    store(relmon, [*readings, record(5)], config)
    expected = digest_at()
    elsewhere()
    store(relmon, [*readings[:24], readings[-1], record(5)], config)
    assert digest_at() == expected


def test_a_daemon_s_report_tells_what_it_published(daemon, mosquitto, relmon, elsewhere, tmp_path):
    plant = f'[groups.g]\nassets = ["a", "b"]\n{DOUBLED}'
    daemon.configure(mosquitto.url, plant).start().settled()
    mosquitto.publish(*({"id": f"f{n}", "asset": "a", "time": time.time()} for n in range(3)))
    eventually(lambda: "reject h0" in daemon.log)
    assert daemon.stop() == 0
    page = page_at()
    assert "A daemon published 1 of them" in page.text
    assert "Time that no daemon watched" not in page.tables
    command = shlex.split(page.texts(".//pre")[-1])[1:]
    assert relmon("export", tmp_path / "export.jsonl").status == 0
    elsewhere()
    Path("config.toml").write_text(plant)
    assert relmon("import", tmp_path / "export.jsonl").status == 0
    assert relmon(*command).status == 0
    assert page.texts(".//dd")[-1] in Page("again.html").texts(".//dd")
    assert len(page.texts(".//dd")[-1]) == 64


def test_a_metered_group_s_digest_survives_an_export(relmon, elsewhere, tmp_path):
    config = group(DOUBLED, 'meter = { unit = "h" }')
    store(relmon, [record(5), record(30)], config)
    store(relmon, [record(24 * n, "meter", value=10 * n) for n in range(4)], config)
    expected = digest_at()
    assert relmon("export", tmp_path / "export.jsonl").status == 0
    elsewhere()
    store(relmon, [], config)
    assert relmon("import", tmp_path / "export.jsonl").status == 0
    assert digest_at() == expected
