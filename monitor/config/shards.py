"""How the groups, parts and reserves are divided among processes."""

from typing import NamedTuple, Self

from monitor.config import topics
from monitor.config.root import Config
from monitor.errors import InputError

MOST_SHARDS = 1000


class Shard(NamedTuple):
    """One of several daemons that divide the groups among them, as `--shard I/N` names it."""

    number: int = 1
    of: int = 1

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    @classmethod
    def parse(cls, text: str) -> Self:
        """0/N is N/N, so that the numbering may start at 0 or at 1."""
        number, _, count = text.partition("/")
        if not (number.isdecimal() and count.isdecimal() and int(number) <= int(count)):
            raise ValueError("must be I/N with I at most N, as in 1/4")
        if not 1 <= int(count) <= MOST_SHARDS:
            raise ValueError(f"N must be from 1 to {MOST_SHARDS}")
        return cls(int(number) or int(count), int(count))

    def client_id(self, config: Config) -> str:
        """The first keeps the session of a daemon without shards."""
        return config.mqtt.client_id + (f"-{self.number}" if self.number > 1 else "")

    def share(self, config: Config) -> Config:
        """The configuration with only what this shard evaluates."""
        if self.of == 1:
            return config
        _require_divisible(config)
        loads, own = [0] * self.of, set[tuple[str, str]]()
        for weight, unit in sorted(_units(config), key=lambda entry: (-entry[0], entry[1])):
            lightest = loads.index(min(loads))
            loads[lightest] += weight
            if lightest + 1 == self.number:
                own.update(unit)
        return config.model_copy(
            update={
                table: {n: v for n, v in getattr(config, table).items() if (table, n) in own}
                for table in ("groups", "parts", "reserves")
            }
        )


def _units(config: Config) -> list[tuple[int, list[tuple[str, str]]]]:
    """What must stay together, because parts tie groups, with its weight in assets."""
    unit_of = {name: [("groups", name)] for name in config.groups}
    for name, part in config.parts.items():
        joined = [("parts", name), *{member for user in part.used_by for member in unit_of[user]}]
        unit_of |= {group: joined for table, group in joined if table == "groups"}
    units = [sorted(unit) for unit in {id(unit): unit for unit in unit_of.values()}.values()]
    return [
        (sum(config.groups[n].presumed_size for table, n in unit if table == "groups"), unit)
        for unit in units
    ] + [(1, [("reserves", name)]) for name in config.reserves]


def _require_divisible(config: Config) -> None:
    if config.database.file:
        raise InputError("--shard: needs PostgreSQL in database.url; SQLite serves one daemon")
    if config.mqtt.url is None:
        raise InputError("--shard: needs mqtt.url; the embedded broker serves one daemon")
    for name, source in config.sources.items():
        for shared in filter(topics.is_shared, config.filters):
            is_stateful = source.states or source.counter or source.metric
            if is_stateful and topics.includes(shared, source.topic.filter):
                raise InputError(
                    f"sources.{name}: its messages must reach one shard in order, "
                    f"so it cannot come through the shared subscription {shared}"
                )
