import configparser
import subprocess
import tomllib
from collections import Counter
from functools import partial

import paho.mqtt.subscribe
import pytest
import yaml

from monitor.config import parse_config
from tests.operators.conftest import DEPLOY, shipped
from tests.support.daemon import PUMPS
from tests.support.programs import program

GATEWAY = {"username": "line-3", "password": "p"}


@pytest.fixture
def shipped_broker(broker, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_text("relmon:p\nline-3:p\n")
    subprocess.run([program("mosquitto_passwd", "mosquitto"), "-U", passwords], check=True)
    changes = {
        "1883": f"{broker.port} 127.0.0.1",
        "/run/secrets/mosquitto_passwords": str(passwords),
        "/mosquitto/config": str(DEPLOY / "mosquitto"),
        "/mosquitto/data": str(tmp_path),
    }
    settings = shipped("mosquitto/mosquitto.conf", tmp_path / "shipped.conf", changes)
    return broker.start(settings.read_text())


def configure(daemon, broker, plant=PUMPS):
    filters = tomllib.loads((DEPLOY / "relmon.toml").read_text())["mqtt"]["operator_topics"]
    url = broker.url.replace("//", "//relmon:p@")
    return daemon.configure(url, plant, mqtt=f"operator_topics = {filters}")


@pytest.mark.slow
def test_the_shipped_broker_settings_keep_a_backlog_over_a_restart(
    daemon, shipped_broker, tmp_path
):
    configure(daemon, shipped_broker).start().stop()
    shipped_broker.publish(*[{"asset": "pump-1"}] * 1500, auth=GATEWAY)
    shipped_broker.stop()
    shipped_broker.start((tmp_path / "shipped.conf").read_text())
    assert daemon.start().settled()["groups"]["pumps"]["failures"] == 1500


def test_the_shipped_settings_keep_gateways_from_void_and_reset(daemon, shipped_broker, relmon):
    plant = PUMPS + '[sources.trips]\ntopic = "plant/{asset}/trips"\ncounter = true\n'
    configure(daemon, shipped_broker, plant).start()
    publish = partial(shipped_broker.publish, auth=GATEWAY)
    publish({"id": "wo-1", "asset": "pump-1"})
    publish(b"1", b"2", topic="plant/pump-2/trips")
    for topic in ("events/line-3", "events/send", "events/operator", "events/operator/send"):
        publish(
            {"kind": "void", "target": "wo-1"},
            {"kind": "reset", "group": "pumps"},
            {"id": "wo-1", "revision": 1, "kind": "heartbeat", "asset": "pump-1"},
            topic=f"relmon/{topic}",
        )
    assert daemon.settled()["groups"]["pumps"]["failures"] == 2
    refused = relmon("rejected", "--json").json
    assert Counter(refusal["source"] for refusal in refused) == {
        "relmon/events/line-3": 3,
        "relmon/events/send": 3,
    }
    assert all("only on mqtt.operator_topics" in refusal["reason"] for refusal in refused)

    assert relmon("send", "void", "wo-1").status == relmon("send", "reset", "pumps").status == 0
    assert daemon.settled()["groups"]["pumps"]["failures"] == 1
    sent = [e for e in relmon("export").lines if e["kind"] in ("void", "reset")]
    assert [event["relmon_topic"] for event in sent] == ["relmon/events/operator/send"] * 2


def test_only_relmon_may_write_its_probe_topic(shipped_broker):
    where = {"hostname": "127.0.0.1", "port": shipped_broker.port}
    own = {"username": "relmon", "password": "p"}
    for account in (own, GATEWAY):
        marker = account["username"].encode()
        shipped_broker.publish(marker, topic="relmon/probe/relmon", retain=True, auth=account)
    assert paho.mqtt.subscribe.simple("relmon/probe/#", auth=own, **where).payload == b"relmon"


def test_compose_has_its_files_no_password_and_no_open_port():
    compose = yaml.safe_load((DEPLOY / "compose.yml").read_text())
    for service in compose["services"].values():
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert source in compose["volumes"] or (DEPLOY / source).exists()
        assert set(service.get("secrets", ())) <= set(compose["secrets"])
        assert all(
            key.endswith("_FILE") for key in service.get("environment", ()) if "PASSWORD" in key
        )
        assert all("127.0.0.1" in port for port in service.get("ports", ()))


def test_the_compose_configuration_loads(tmp_path):
    for name in ("mqtt_password", "database_password"):
        (tmp_path / name).write_text("x")
    path = shipped("relmon.toml", tmp_path / "config.toml", {"/run/secrets": str(tmp_path)})
    assert parse_config(path.read_text(), path).mqtt.broker.password == "x"


def test_neither_the_image_nor_the_unit_runs_as_root():
    lines = [line.split() for line in (DEPLOY / "Dockerfile").read_text().splitlines()]
    assert ["USER", "10001"] in lines
    assert all(
        (DEPLOY.parent / name).exists()
        for line in lines
        if line[0] == "COPY"
        for name in line[1:-1]
    )
    unit = configparser.ConfigParser()
    unit.read(DEPLOY / "systemd/relmon.service")
    assert (unit["Service"]["User"], unit["Service"]["ProtectSystem"]) == ("relmon", "strict")
