import asyncio
import socket
import ssl
import subprocess
from pathlib import Path
from unittest import mock

import aiomqtt
import pytest
import trustme

from monitor.analyses.totals import Totals
from monitor.config import load_config
from monitor.daemon.main import run_daemon
from monitor.inputs.mqtt.broker import tls_context
from monitor.render.state import DaemonState
from tests.support.programs import eventually, free_port, program


def one_line_and_exit_2(daemon):
    assert daemon.launch().exit_status() == 2
    (line,) = daemon.log.splitlines()
    return line


@pytest.fixture
def tls_broker(broker, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("server", "client"):
        certificate = authority.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        certificate.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    broker.settings += [
        f"cafile {tmp_path}/ca.pem",
        f"certfile {tmp_path}/server.pem",
        f"keyfile {tmp_path}/server.key",
        "require_certificate true",
    ]
    return broker.start().url.replace("mqtt:", "mqtts:")


def test_tls_with_a_client_certificate(daemon, tls_broker, relmon):
    files = 'ca_file = "ca.pem"\ncert_file = "client.pem"\nkey_file = "client.key"'
    daemon.configure(tls_broker, mqtt=files).start()
    assert relmon("send", "failure", "pump-1").status == 0
    assert daemon.settled()["groups"]["pumps"]["failures"] == 1


@pytest.mark.parametrize("scheme", ["ws", "wss"])
@pytest.mark.slow
def test_websockets_carry_events_and_a_backlog(daemon, broker, relmon, tmp_path, scheme):
    port, authority, path = free_port(), trustme.CA(), tmp_path / "server.pem"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(path)
    broker.settings += [f"listener {port} 127.0.0.1", "protocol websockets"]
    broker.settings += [f"certfile {path}", f"keyfile {path}"] if scheme == "wss" else []
    broker.start()
    mqtt = 'ca_file = "ca.pem"' if scheme == "wss" else ""
    daemon.configure(f"{scheme}://127.0.0.1:{port}/mqtt", mqtt=mqtt).start()
    assert relmon("send", "failure", "pump-1").status == 0
    daemon.stop()
    sizes = [0] * 500 + [100, 70_000, 0]
    broker.publish(*({"asset": "pump-1", "note": "x" * size} for size in sizes))
    pumps = daemon.start().status()["groups"]["pumps"]
    assert (pumps["failures"], pumps["blind"]["stretches"]) == (1 + len(sizes), [])


def test_a_ca_made_as_the_mosquitto_manual_describes_is_trusted(daemon, broker, tmp_path):
    """It has no key usage, which Python demands by default from 3.13."""
    (tmp_path / "names").write_text("subjectAltName = IP:127.0.0.1\n")
    key = "-newkey rsa:2048 -nodes -keyout"
    for command in (
        f"req -new -x509 -extensions v3_ca {key} ca.key -out ca.pem -subj /CN=authority",
        f"req -new {key} server.key -out server.csr -subj /CN=127.0.0.1",
        "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out server.pem "
        "-extfile names",
    ):
        openssl = [program("openssl", "openssl"), *command.split()]
        subprocess.run(openssl, cwd=tmp_path, check=True, capture_output=True)
    broker.settings += [f"certfile {tmp_path}/server.pem", f"keyfile {tmp_path}/server.key"]
    daemon.configure(broker.start().url.replace("mqtt:", "mqtts:"), mqtt='ca_file = "ca.pem"')
    config = load_config(daemon.folder / "config.toml").mqtt
    strict = ssl.create_default_context(cafile=config.ca_file)
    strict.verify_flags |= ssl.VERIFY_X509_STRICT

    def shake_hands():
        with socket.create_connection(config.broker.endpoint) as plain:
            strict.wrap_socket(plain, server_hostname="127.0.0.1").close()

    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands()
    with mock.patch("ssl.create_default_context", return_value=strict):
        assert tls_context(config) is strict
    shake_hands()


def test_an_untrusted_broker_is_one_line(daemon, tls_broker):
    assert "is not trusted" in one_line_and_exit_2(daemon.configure(tls_broker))


def test_a_missing_client_certificate_is_suggested(daemon, tls_broker):
    daemon.configure(tls_broker, mqtt='ca_file = "ca.pem"').launch()
    eventually(lambda: "client certificate" in daemon.get("/-/ready")[1])
    assert "Traceback" not in daemon.log


def test_a_password_works_and_is_never_shown(daemon, broker, relmon):
    broker.add_user("relmon", "s3cret/")
    daemon.configure(broker.start().url.replace("//", "//relmon:s3cret%2F@")).start()
    sent = relmon("send", "failure", "pump-1")
    assert daemon.settled()["groups"]["pumps"]["failures"] == 1
    broker.stop()
    eventually(lambda: daemon.metric("relmon_feed_up") == 0)
    pages = [daemon.get(route)[1] for route in ("/", "/metrics", "/-/ready", "/api/v1/status")]
    assert "s3cret" not in "".join([*pages, sent.out, daemon.log, relmon("send", "stop", "a").err])


def test_a_wrong_password_is_one_line(daemon, broker):
    broker.add_user("relmon", "right")
    daemon.configure(broker.start().url, mqtt='username = "relmon"\npassword = "s3cret"')
    line = one_line_and_exit_2(daemon)
    assert "refused the login" in line
    assert "s3cret" not in line


def test_send_reports_a_publish_that_the_broker_refused(daemon, broker, relmon, tmp_path):
    (tmp_path / "acl").write_text("topic read relmon/#\n")
    broker.settings.append(f"acl_file {tmp_path}/acl")
    daemon.configure(broker.start().url)
    status, out, error = relmon("send", "failure", "pump-1")
    assert (status, out) == (1, "")
    assert "Not authorized" in error


def test_a_refused_subscription_is_not_ready_and_says_why(daemon, broker, tmp_path):
    # Only the dynamic security plug-in refuses a subscription; an ACL file just withholds messages.
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("the dynamic security plug-in is missing: install the Debian package mosquitto")
    (tmp_path / "rules.json").write_text('{"defaultACLAccess": {"subscribe": false}}')
    broker.settings += [f"plugin {plugin}", f"plugin_opt_config_file {tmp_path}/rules.json"]
    daemon.configure(broker.start().url).launch()
    eventually(lambda: "refused the subscription to 'relmon/events/#'" in daemon.log)
    assert (daemon.get("/-/ready")[0], daemon.metric("relmon_feed_up")) == (503, 0)


@pytest.mark.parametrize("key", ["http.listen", "mqtt.listen"])
def test_a_port_in_use_is_one_line(daemon, key):
    ports = {"http.listen": daemon.port, "mqtt.listen": free_port()}
    daemon.configure(None, mqtt=f'listen = "127.0.0.1:{ports["mqtt.listen"]}"')
    with socket.create_server(("127.0.0.1", ports[key])):
        line = one_line_and_exit_2(daemon)
    assert line.startswith(
        f"{key}: cannot listen on 127.0.0.1:{ports[key]}: the port is already in use"
    )


async def test_without_a_url_the_embedded_broker_takes_events(daemon, caplog):
    port, board, stopping = free_port(), DaemonState(), asyncio.Event()
    daemon.configure(None, mqtt=f'listen = "127.0.0.1:{port}"')
    config = load_config(daemon.folder / "config.toml")
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(run_daemon(config, board, stopping))
        await asyncio.to_thread(eventually, lambda: board.obstacle is None)
        async with aiomqtt.Client("127.0.0.1", port) as client:
            for qos in (0, 1, 2):
                await client.publish("relmon/events/a", '{"asset": "pump-1"}', qos=qos)
        await asyncio.to_thread(
            eventually, lambda: board.snapshot.groups["pumps"][Totals].failures >= 3
        )
        stopping.set()
    assert board.snapshot.groups["pumps"][Totals].failures == 3
    assert "the embedded broker is for a trial" in caplog.text
