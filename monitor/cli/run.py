"""relmon run."""

from dataclasses import dataclass
from typing import Annotated

from monitor.cli.options import Command, ConfigOptions, Option, parsed


@dataclass(frozen=True, kw_only=True)
class RunOptions(ConfigOptions):
    """The options of `relmon run`."""

    shard: Annotated[str, Option("be one of N processes", "I/N")] = "1/1"
    listen: Annotated[str | None, Option("for HTTP, in place of http.listen", "HOST:PORT")] = None


def run(options: RunOptions) -> None:
    from monitor.cli.foreground import until_signalled
    from monitor.config import Endpoint, Shard, load_config
    from monitor.daemon.main import run_daemon
    from monitor.render.state import DaemonState

    config = load_config(options.config)
    shard = parsed("--shard", Shard.parse, options.shard)
    if options.listen:
        listen = parsed("--listen", Endpoint.parse, options.listen)
        config = config.model_copy(
            update={"http": config.http.model_copy(update={"listen": listen})}
        )
    until_signalled(lambda stopping: run_daemon(config, DaemonState(), stopping, shard))


COMMAND = Command("run", "run the daemon", RunOptions, run)
