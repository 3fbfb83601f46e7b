import configparser
import subprocess

import yaml

from monitor.config import parse_config
from tests.operators.conftest import DEPLOY, shipped
from tests.support.programs import program


def test_the_shipped_broker_settings_keep_a_backlog_over_a_restart(daemon, broker, tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "u", "p"], check=True
    )
    changes = {
        "1883": f"{broker.port} 127.0.0.1",
        "/run/secrets/mosquitto_passwords": str(passwords),
        "/mosquitto/data": str(tmp_path),
    }
    broker.start(
        shipped("mosquitto/mosquitto.conf", tmp_path / "shipped.conf", changes).read_text()
    )
    daemon.configure(broker.url.replace("//", "//u:p@")).start().stop()
    broker.publish(*[{"asset": "pump-1"}] * 1500, auth={"username": "u", "password": "p"})
    broker.stop()
    broker.start((tmp_path / "shipped.conf").read_text())
    assert daemon.start().settled()["groups"]["pumps"]["failures"] == 1500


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
