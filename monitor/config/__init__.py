"""The configuration file."""

from monitor.config.connections import DatabaseConfig, Endpoint, HttpConfig, MqttConfig
from monitor.config.groups import GroupConfig, PartConfig
from monitor.config.load import load_config, parse_config
from monitor.config.reserves import ReserveConfig
from monitor.config.root import Config
from monitor.config.shards import Shard
from monitor.config.testing import Design, TestConfig

__all__ = [
    "Config",
    "DatabaseConfig",
    "Design",
    "Endpoint",
    "GroupConfig",
    "HttpConfig",
    "MqttConfig",
    "PartConfig",
    "ReserveConfig",
    "Shard",
    "TestConfig",
    "load_config",
    "parse_config",
]
