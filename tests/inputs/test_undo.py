"""relmon imports, and relmon import --undo."""

import json
import random
from datetime import date, timedelta
from pathlib import Path

import pytest

from monitor.config import load_config
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.store import log
from monitor.store.database import Database
from monitor.times import LATEST
from tests.inputs.test_reimports import EXACT, LOG, standing, totals, void, write
from tests.support import importing

pytestmark = pytest.mark.usefixtures("cases")

ORDERS = ("--id", "Order", "--end", "End")
FAILURE = {"id": "wo-1", "asset": "P1", "time": "2025-03-14T08:00:00Z"}


def use_database(url, path="config.toml"):
    plant = Path(__file__).with_name("cases").joinpath("config.toml").read_text()
    write(
        f'database.url = "{url}"\n{plant}[groups.first]\nassets = ["P1"]\nsince = 2024-01-01', path
    )


def publish(*events, config="config.toml"):
    """Stores a message as the daemon does."""
    config = load_config(Path(config))
    items = Decoder(config.timezone).decode(Source("t", json.dumps(events).encode(), LATEST // 2))
    with Database.open(config.database) as database, database.write() as connection:
        result = log.append(connection, list(items))
    return len(result.stored), result.duplicates, len(result.refused)


def json_lines(*events, name="in.jsonl"):
    return write("\n".join(map(json.dumps, events)), name)


def test_imports_are_listed_with_file_options_and_counts(relmon):
    assert relmon("imports").out == "There is no numbered import.\n"
    assert "this is import 1;" in relmon("import", "week1.csv", *ORDERS).err
    assert "this is import" not in relmon("import", "week2.csv", *ORDERS, "--dry-run").err
    relmon("import", "wrong-type.csv")
    relmon("import", "two.csv", "--where", "Asset=P1", "--until", "2025-06-01")
    relmon("import", "--undo", "1")
    first, second = relmon("imports", "--json").json
    assert (first["number"], first["state"], first["stored"]) == (1, "undone", 2)
    assert first["options"] == ["--end", "End", "--id", "Order"]
    assert (second["number"], second["state"], second["filtered"]) == (2, "stands", 1)
    lines = relmon("imports").out.splitlines()
    assert lines[2].endswith(f"{Path('two.csv').absolute()} --until 2025-06-01 --where Asset=P1")
    assert lines[1].startswith("     2 stored, 0 duplicate, 0 filtered, 0 rejected; undone 20")


def test_an_undone_import_leaves_nothing_and_the_right_one_works(relmon, database_url):
    use_database(database_url)
    empty = relmon("status", "--json").json
    relmon("import", write(LOG), "--time", "Reported", "--id", "Order", "--until", "2025-12-01")
    stored = relmon("export").lines
    assert relmon("import", "--undo", "1", "--dry-run").out.startswith("Dry run, nothing kept")
    assert relmon("export").lines == stored
    assert relmon("import", "--undo", "1", "--json").json == {
        "withdrawn": 3,
        "restored": 0,
        "kept": 0,
    }
    assert relmon("export").lines[: len(stored)] == stored
    assert relmon("status", "--json").json == empty
    assert relmon("import", "in.csv", *EXACT, *ORDERS, "--json").json["stored"] == 3
    assert totals(relmon) == (3, 3.5)


def test_undoing_a_correction_restores_what_it_corrected(relmon):
    relmon("import", "week1.csv", *ORDERS)
    before = relmon("status", "--json").json
    relmon("import", "week2.csv", *ORDERS)
    assert relmon("import", "--undo", "2", "--json").json == {
        "withdrawn": 0,
        "restored": 2,
        "kept": 0,
    }
    assert relmon("status", "--json").json == before


def test_rows_that_a_later_import_also_has_are_kept(relmon):
    relmon("import", "two.csv")
    relmon("import", write("Asset,Date\nP1,2025-05-14\nP3,2025-06-14"))
    result = relmon("import", "--undo", "1")
    assert result.out.endswith("two.csv undone: 2 withdrawn, 0 restored, 1 kept\n")
    assert standing(relmon, "time") == [("2025-05-14",), ("2025-06-14",)]


def test_the_ids_of_an_undone_import_are_free_for_messages(relmon):
    relmon("import", json_lines(FAILURE, FAILURE | {"id": "wo-2"}))
    relmon("import", "--undo", "1")
    same, other = FAILURE, FAILURE | {"id": "wo-2", "asset": "P2"}
    assert publish(same, other) == (2, 0, 0)
    assert publish(same, other, other | {"asset": "P3"}) == (0, 2, 1)
    assert publish(other | {"asset": "P4", "revision": 1}) == (1, 0, 0)
    assert standing(relmon, "asset") == [("P1",), ("P4",)]


def test_a_correction_by_message_outlasts_the_import(relmon):
    relmon("import", "week1.csv", "--id", "Order")
    publish(FAILURE | {"id": "501", "asset": "P4", "revision": 1})
    assert relmon("import", "week1.csv", "--id", "Order", "--json").json["duplicate"] == 2
    for number in "21":
        relmon("import", "--undo", number)
    assert standing(relmon, "asset") == [("P4",)]


def test_an_outage_that_outlasts_its_end_is_warned_of(relmon):
    relmon("import", "week1.csv", *ORDERS)
    publish(FAILURE | {"id": "501", "down": True, "mode": "seal", "revision": 2})
    assert "1 outage kept without the end" in relmon("import", "--undo", "1").err


@pytest.mark.parametrize("has_run", [False, True])
def test_time_that_may_count_without_its_failures_is_warned_of(relmon, has_run):
    relmon("import", "two.csv")
    if has_run:
        relmon("import", json_lines({"kind": "begin", "group": "pumps", "time": "2025-06-01"}))
    assert ("may still count" in relmon("import", "--undo", "1").err) == has_run


def test_a_file_of_which_nothing_is_taken_vouches_for_nothing(relmon):
    publish(FAILURE)
    result = relmon("import", json_lines(FAILURE | {"asset": "P2"}), "--until", "now")
    assert result.status == 2
    assert "no row concerns a group" not in result.err
    assert len(relmon("export").lines) == 1


def test_a_refused_row_has_no_part_in_the_outages(relmon):
    publish(FAILURE | {"id": "501", "asset": "P4", "revision": 1})
    assert relmon("import", "week1.csv", *ORDERS, "--json").json["rejected"] == 1
    assert "start" not in {event["kind"] for event in relmon("export").lines}


def test_undoing_a_file_of_voids_restores_their_targets(relmon):
    relmon("import", "week1.csv", *ORDERS)
    void(relmon, ["501"])
    relmon("import", "--undo", "2")
    assert totals(relmon) == (2, 2)


def test_an_export_with_withdrawals_can_be_imported_undone_and_imported_again(relmon):
    for command in (("week1.csv", *ORDERS), ("two.csv",), ("week2.csv", *ORDERS)):
        relmon("import", *command)
    for number in "23":
        relmon("import", "--undo", number)
    relmon("export", "out.jsonl")
    wanted = relmon("status", "--json").json
    assert relmon("import", "out.jsonl", "--json").json["stored"] == 0
    assert relmon("status", "--json").json == wanted

    write('database.url = "sqlite:///copy.db"\n' + Path("config.toml").read_text(), "config.toml")
    relmon("import", "out.jsonl")
    assert relmon("export").out == Path("out.jsonl").read_text()
    relmon("import", "--undo", "1")
    assert totals(relmon) == (0, 0)
    relmon("import", "out.jsonl")
    assert relmon("status", "--json").json == wanted


def test_a_copied_database_keeps_its_imports(relmon, database_url):
    for file in ("week1.csv", "week2.csv"):
        relmon("import", file, *ORDERS)
    Path("relmon.db").rename("old.db")
    use_database(database_url)
    relmon("import", "old.db")
    relmon("import", "--undo", "1")
    assert standing(relmon, "asset") == [("P2",), ("P3",)]
    relmon("import", "--undo", "2")
    assert totals(relmon) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["--undo", "3"], "there is no import 3; the latest is 2"),
        (["--undo", "1"], "import 1 was undone at"),
        (["--undo", "2", "--mode", "x"], "takes no --mode"),
        (["--undo", "2", "two.csv"], "either a FILE to import, or --undo N"),
        ([], "either a FILE to import, or --undo N"),
    ],
)
def test_an_undo_that_cannot_be_meant_is_refused(relmon, arguments, problem):
    for command in (["week1.csv"], ["two.csv"], ["--undo", "1"]):
        relmon("import", *command)
    result = relmon("import", *arguments)
    assert result.status == 2
    assert problem in result.err


@pytest.mark.slow
def test_a_running_daemon_follows_an_undo(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, Path("config.toml").read_text().partition("\n")[2]).start()
    for command, failures in ((["two.csv"], 3), (["--undo", "1"], 0), (["two.csv"], 3)):
        assert relmon("import", *command).status == 0
        assert daemon.settled()["groups"]["pumps"]["failures"] == failures


@pytest.mark.slow
def test_an_import_whose_first_run_a_daemon_has_taken_over_stays(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, Path("config.toml").read_text().partition("\n")[2])
    relmon("import", json_lines({"kind": "begin", "group": "pumps", "time": "2025-01-01"}, FAILURE))
    assert relmon("import", "--undo", "1", "--dry-run").status == 0
    daemon.start().settled()
    assert "brought the first run of group 'pumps'" in relmon("import", "--undo", "1").err


class Plant:
    """Work orders that are written, corrected and exported in many ways."""

    def __init__(self, seed):
        self.random, self.files = random.Random(seed), 0
        self.orders = {number: self._order() for number in range(12)}

    def _order(self):
        choose = self.random.choice
        day = date(2025, 3, 28) + timedelta(days=self.random.randrange(5))
        clock, minutes = choose(["", "06:00", "09:00"]), choose(["", 0, 180, 180, 2000])
        return [choose(["P1", "P1", "P2"]), day, clock, minutes, choose(["seal", "motor"])]

    def export(self):
        """The arguments of an import."""
        random, self.files = self.random, self.files + 1
        for order in random.sample(list(self.orders.values()), 2):
            field = random.randrange(5)
            order[field] = self._order()[field]
        chosen = sorted(random.sample(list(self.orders), random.randrange(2, 10)))
        if random.random() < 0.2:
            return [json_lines(*map(self._event, chosen), name=f"{self.files}.jsonl")]
        rows = [",".join(map(str, [number, *self.orders[number]])) for number in chosen]
        text = "\n".join(["Order,Asset,Date,Clock,Down,Cause", *rows])
        return [write(text, f"{self.files}.csv"), *self.options()]

    def _event(self, number):
        if self.random.random() < 0.3:
            return {"kind": "void", "target": str(number), "time": "2025-01-01"}
        asset, day, *_ = self.orders[number]
        return {
            "id": str(number),
            "asset": asset,
            "time": str(day),
            "revision": self.random.randrange(3),
        }

    def options(self):
        optional = (
            ["--time", "Clock"],
            ["--id", "Order"],
            ["--mode", "Cause"],
            ["--duration", "Down", "--duration-unit", "m"],
        )
        rare = ["--timezone", "Europe/Berlin"], ["--until", "2025-05-01"], ["--where", "Asset!=P3"]
        chosen = [o for o in optional if self.random.random() < 0.6]
        chosen += [o for o in rare if self.random.random() < 0.2]
        return ["--time", "Date", *(word for option in chosen for word in option)]


def in_force(relmon, config):
    """The status, and each event's highest revision unless it is withdrawn."""
    lines = sorted(relmon("export", "-c", config).lines, key=lambda e: e.get("revision", 0))
    latest = {
        event["id"]: event | {"revision": None} for event in lines if event["kind"] != "blind"
    }
    events = {i: e for i, e in latest.items() if not e.get("target", "").startswith("relmon-")}
    return relmon("status", "--json", "-c", config).json, events


def check_sequence(relmon, seed, steps):
    plant, history, undone = Plant(seed), [], set()
    commands = [plant.export()]
    for _ in range(steps):
        numbers = [n for n, _ in history if n and n not in undone]
        if (chance := plant.random.random()) < 0.3 and len(numbers) > 1:
            undone.add(number := plant.random.choice(numbers))
            assert relmon("import", "--undo", str(number)).status == 0
        elif chance > 0.9:
            message = plant._event(plant.random.randrange(12))
            if publish(message)[0]:
                history.append((None, message))
        else:
            if chance < 0.75:
                commands.append(command := plant.export())
            elif (command := plant.random.choice(commands))[0].endswith(".csv") and chance < 0.85:
                command = [command[0], *plant.options()]
            if relmon("import", *command).status == 0:
                history.append((len(relmon("imports", "--json").json), command))

    use_database("sqlite:///fresh.db", "fresh.toml")
    for number, step in history:
        if number is None:
            publish(step, config="fresh.toml")
        elif number not in undone:
            relmon("import", *step, "-c", "fresh.toml")
    assert in_force(relmon, "config.toml") == in_force(relmon, "fresh.toml")


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 25))]
)
def test_any_sequence_of_imports_and_undos_equals_importing_what_stands(relmon, seed, monkeypatch):
    use_database("sqlite:///relmon.db")
    if seed % 3 == 2:
        importing.use_small_transactions(monkeypatch, 4)
        monkeypatch.setattr("monitor.importing.storing._PAUSE_SECONDS", 0)
    check_sequence(relmon, seed, 14)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 103))
def test_that_holds_in_postgresql(relmon, postgres, seed):
    use_database(postgres.new_database())
    check_sequence(relmon, seed, 14)
