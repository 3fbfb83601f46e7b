"""What may be voided or revised, and what `relmon send` says of it beforehand."""

import json
from datetime import UTC
from pathlib import Path

import pytest

from monitor.config import load_config
from monitor.coverage import Cause, blind_stretch, history_gap_id
from monitor.events import Source, Subject, to_fields
from monitor.inputs.decode import Decoder
from monitor.store import log
from monitor.store.database import Database
from tests.support.daemon import PUMPS
from tests.support.plant import instant

TIME = "2020-01-01T00:00:00Z"
BEGIN = {"id": f"begin-pumps-{TIME}", "kind": "begin", "group": "pumps", "time": TIME}
COVER = {"id": "span", "kind": "cover", "group": "pumps", "time": TIME, "until": TIME}
FAILURE = {"id": "wo-1", "kind": "failure", "asset": "pump-1", "time": TIME}
SILENCE, UNSTATED = (
    to_fields(blind_stretch(cause, Subject.GROUP, "pumps", instant(1), None))
    for cause in (Cause.SILENCE, Cause.UNSTATED)
)


def void(target):
    return {"kind": "void", "target": target}


def revision(of):
    return {"id": of["id"], "revision": 7, "kind": "heartbeat", "group": "pumps"}


def append(*events, from_file=False):
    """The reasons for which the events of one message are refused."""
    source = Source("relmon/events/a", json.dumps(events).encode(), instant(100))
    items = list(Decoder(UTC, from_file).decode(source))
    config = load_config(Path("config.toml"))
    with Database.open(config.database) as database, database.write() as connection:
        return "".join(refusal.reason for refusal in log.append(connection, items).refused)


@pytest.fixture
def configured(daemon, relmon):
    daemon.configure(None)


@pytest.mark.usefixtures("configured")
@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize("is_stored", [False, True])
def test_a_first_run_cannot_be_withdrawn(relmon, from_file, is_stored):
    if is_stored:
        append(BEGIN, from_file=True)
    assert "a group's first run" in append(void(BEGIN["id"]), from_file=from_file)
    assert "of relmon's own" in append(revision(BEGIN), from_file=from_file)
    assert relmon("export").lines == [BEGIN] * is_stored


@pytest.mark.usefixtures("configured")
def test_the_kind_decides_where_the_id_misleads():
    assert "first run" in append(BEGIN | {"id": "mine"}, void("mine"), from_file=True)
    assert append(FAILURE | {"id": BEGIN["id"]}, void(BEGIN["id"]), void("begin-shift-3")) == ""


@pytest.mark.usefixtures("configured")
@pytest.mark.parametrize("own", [COVER, SILENCE, UNSTATED])
def test_no_published_revision_replaces_an_event_of_relmons_own(own):
    assert append(own, own | {"revision": 1}, from_file=True) == ""
    assert "of relmon's own" in append(revision(own))
    assert append(void(own["id"])) == ""


@pytest.mark.usefixtures("configured")
def test_all_that_is_wrong_with_a_message_makes_one_refusal(relmon):
    append(FAILURE)
    clashes = [FAILURE | {"asset": f"pump-{number}"} for number in range(2, 1002)]
    reason = append(1, 2, *clashes, FAILURE | {"id": "wo-2"})
    assert reason.startswith("2 items are refused: item 1: an event is a JSON object")
    assert "1,000 items are refused: id 'wo-1' revision 0 is already stored" in reason
    assert len(relmon("rejected", "--json").json) == 1
    assert [event["id"] for event in relmon("export").lines] == ["wo-1", "wo-2"]


def test_send_says_what_would_come_of_an_id(daemon, mosquitto, relmon):
    def send(*arguments):
        status, out, error = relmon("send", *arguments)
        assert ("see the warning" in out) == error.startswith("warning")
        assert out.startswith("Sent") == (status == 0)
        return status, error

    daemon.configure(mosquitto.url, PUMPS)
    assert "there is no database" in send("void", "wo-1")[1]
    assert send("void", BEGIN["id"])[0] == 2
    assert not Path("relmon.db").exists()

    append(FAILURE, FAILURE | {"revision": 2}, SILENCE, UNSTATED, from_file=True)
    for target in ("wo-1", SILENCE["id"], history_gap_id("pumps")):
        assert send("void", target) == (0, "")
    again = "failure", "pump-1", "--id", "wo-1"
    assert send(*again, "--revision", 3) == (0, "")
    for arguments, expected_status, words in [
        (("void", "wo-9"), 0, "no event has the id 'wo-9'"),
        (("void", UNSTATED["id"]), 0, "still open"),
        ((*again, "--time", TIME), 0, "stored already"),
        ((*again, "--revision", 1), 0, "revision 2 of id 'wo-1' is stored"),
        (again, 2, "already stored with other content"),
    ]:
        status, error = send(*arguments)
        assert (status, words in error) == (expected_status, True), error
