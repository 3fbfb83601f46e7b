"""NATS and RabbitMQ on loopback, speaking MQTT."""

import os
import subprocess
from contextlib import suppress

import psutil

from tests.support.programs import Broker, eventually, free_port, is_listening, program


class Nats(Broker):
    def __init__(self, folder, timer_scale=1):
        self._folder, self.port = folder, free_port()
        self._ack_wait = 30 * timer_scale  # Its default, which relmon waits out.

    def __enter__(self):
        path = self._folder / "nats.conf"
        path.write_text(
            f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\n'
            f'jetstream {{ store_dir: "{self._folder}/nats" }}\n'
            f'mqtt {{ listen: "127.0.0.1:{self.port}", ack_wait: "{self._ack_wait}s" }}\n'
        )
        command = [program("nats-server", "nats-server"), "-c", path]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(lambda: is_listening(self.port))
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()


class RabbitMq(Broker):
    """A node of its own, with its own port mapper, so that it meets no installed one."""

    def __init__(self, folder):
        self._folder, self.port = folder, free_port()

    def __enter__(self):
        # The script on the path switches to the user and the folders of the installed node.
        program("rabbitmq-server", "rabbitmq-server")
        folder, mapper_port = self._folder, str(free_port())
        (folder / "plugins").write_text("[rabbitmq_mqtt].\n")
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "distribution.listener.interface = 127.0.0.1\n"
        )
        environment = os.environ | {
            "HOME": str(folder),
            "ERL_EPMD_PORT": mapper_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "relmon-test@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "log"),
        }
        options = {"env": environment, "cwd": folder, "stdout": subprocess.DEVNULL}
        self._processes = [subprocess.Popen([program("epmd", "erlang-base")], **options)]
        eventually(lambda: is_listening(int(mapper_port)))
        self._processes += [subprocess.Popen(["/usr/lib/rabbitmq/bin/rabbitmq-server"], **options)]
        eventually(lambda: is_listening(self.port) or self._processes[-1].poll() is not None, 300)
        return self

    def __exit__(self, *_):
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
            process.kill()
            process.wait()
