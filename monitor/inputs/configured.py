"""The live inputs that a configuration asks for."""

from monitor.config import Config, Shard
from monitor.inputs.mqtt.input import MqttInput
from monitor.inputs.protocol import Input


def configured_inputs(config: Config, shard: Shard) -> list[Input]:
    return [MqttInput(config, shard)]
