from pathlib import Path

import pytest

from monitor.config import load_config, parse_config
from monitor.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "config.example.toml"
GROUP = '[groups.g]\nassets = ["a"]\n'
TEST = GROUP + '[groups.g.test]\nh0 = { mtbf = "9h" }\n'
DOUBLE = TEST + "h1 = { ratio = 2 }\n"


def test_the_example_loads_and_init_writes_it(relmon):
    config = load_config(EXAMPLE)
    assert len(config.groups["pumps"].assets.names) == 13
    assert config.groups["pumps"].forecast.law == "auto"
    assert config.parts["seal-kit"].lead_time == 45 * 86400
    assert relmon("init").status == 0
    written = load_config(Path("config.toml"))
    assert written.parts == config.parts
    assert written.mqtt.client_id != config.mqtt.client_id
    assert relmon("check") == (0, "config.toml is valid: 1 group, 13 assets, 1 part\n", "")


def test_init_overwrites_nothing(relmon):
    Path("config.toml").write_text("# mine")
    assert relmon("init").status == 2
    assert Path("config.toml").read_text() == "# mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("timezone = ", "not valid TOML"),
        ('timezone = "Mars"', "timezone: unknown time zone"),
        ("[group.g]", 'group: unknown key; did you mean "groups"?'),
        (GROUP + 'repiar = "minimal"', 'groups.g.repiar: unknown key; did you mean "repair"?'),
        (GROUP + 'repair = "good"', "groups.g.repair: must be 'renewal' or 'minimal'"),
        (GROUP + "fleet_size = 5", "groups.g.fleet_size: is more than the 1 assets named"),
        ('[groups.g]\nassets = "a"', "groups.g.assets: must be a list"),
        ('[groups.g]\nassets = ["a{9..1}"]', "must run upwards"),
        ('[groups.g]\nassets = ["a{1..999999999}"]', "names over 2,000,000 assets"),
        (TEST, "groups.g.test.h1: is required"),
        (TEST + "h1 = { mtbf = 2000 }", 'test.h1.mtbf: 2000 has no unit; write "2000h" or "2000d"'),
        (TEST + "h1 = { ratio = 1 }", "groups.g.test.h1: h0 and h1 are the same law"),
        (TEST + "h1 = { ration = 2 }", 'did you mean "ratio"?'),
        (TEST + 'h1 = { rates = ["1/y", "2/y"] }', "one more rate than knots"),
        (TEST + 'h1 = { rates = ["0/y"] }', "h1.rates[0]: '0/y' must be above zero"),
        (TEST + "h1 = { ratio = 2 }\nalpha = 5", "groups.g.test.alpha: must be less than 1"),
        (TEST + "h1 = { ratio = 2 }\nalpha = 0.95", "must add up to less than 1"),
        (DOUBLE + 'max_exposure = "9h"', 'the shortest that holds both risks is "111.5h"'),
        (DOUBLE + 'max_exposure = "1y"\nbounds = "wald"', 'needs bounds = "exact"'),
        (TEST + 'h1 = { ratio = 0.5 }\nbounds = "segmentwise"', "need h1 above h0 at every age"),
        (DOUBLE + 'table = { unit = "1h", accept = [2, 1], reject = [0, 0] }', "not decrease"),
        (DOUBLE + 'table = { unit = "1h", accept = [1, 2], reject = [0] }', "as long as accept"),
        (DOUBLE + 'table = { unit = "1h", accept = [1, 2], reject = [0, 3] }', "must be below"),
        (
            TEST + 'h1 = { rates = ["1/9h", "1/h"], knots = ["1d"] }\nmax_exposure = "9y"',
            "test.max_exposure: no limit holds both risks",
        ),
        (
            TEST + 'h1 = { name = "weibull", shape = 2, scale = "1h" }\nbounds = "segmentwise"',
            "segmentwise needs spline-exponential hypotheses",
        ),
        (GROUP + "change = {}", "groups.g.change: needs a test"),
        (GROUP + 'forecast.law = "Auto"', 'did you mean "auto"?'),
        (GROUP + 'forecast.law = { name = "gamma", shape = 2 }', "law.scale: is required"),
        (GROUP + 'forecast.law = { name = "weibul" }', 'did you mean "weibull"?'),
        (GROUP + '[parts.p]\nused_by = { gg = 1 }\nlead_time = "1d"', "used_by.gg: unknown group"),
        ('http.listen = "9788"', "http.listen: must be a host and a port"),
        ('mqtt.topics = ["a/#/b"]', "is not a topic filter"),
        ('mqtt.topics = ["a/+", "+/b"]', "overlap"),
        ('mqtt.url = "mqtt://h"\nmqtt.password = { env = "NO_SUCH" }', "'NO_SUCH' is not set"),
        ('mqtt.url = "mqtts://h"\nmqtt.ca_file = "no.pem"', "mqtt.ca_file: there is no file"),
        ('mqtt.url = "http://u:s3cret@h"', "mqtt.url: must look like mqtt://"),
        ('mqtt.url = "mqtt://u:s3cret#@h"', "percent-encode"),
        ('database.url = "mysql://u:s3cret@h/d"', "database.url: must look like"),
        ('database.url = "postgresql://u:p@s3cret@h/d"', "percent-encode"),
        ('database.url = "postgresql://u:[s3cret]@h/d"', "percent-encode"),
    ],
)
def test_a_mistake_is_one_line_that_names_its_key(relmon, text, message):
    Path("config.toml").write_text(text)
    status, _, error = relmon("check")
    assert (status, error.count("\n")) == (2, 1)
    assert error.startswith("config.toml: ")
    assert message in error
    assert "s3cret" not in error


def test_a_missing_file_points_to_init(tmp_path):
    with pytest.raises(InputError, match="relmon init"):
        load_config(tmp_path / "config.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_saved_on_windows_load(tmp_path, encoding):
    (tmp_path / "c.toml").write_text('[groups."é"]\nassets = ["a"]\n', encoding, newline="\r\n")
    assert list(load_config(tmp_path / "c.toml").groups) == ["é"]


def test_assets_are_names_ranges_and_patterns():
    assets = parse_config('groups.g.assets = ["p{08..10}", "f-*", "t[1]"]').groups["g"].assets
    assert assets.names == {"p08", "p09", "p10", "t[1]"}
    assert ["f-1" in assets, "xf-1" in assets, "p8" in assets] == [True, False, False]


def test_paths_are_relative_to_the_file_and_secrets_stay_hidden(tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER_USER", "relmon")
    (tmp_path / "secret").write_text("s3cret\n")
    mqtt = 'url = "mqtt://h", username = { env = "BROKER_USER" }, password = { file = "secret" }'
    config = parse_config(f"mqtt = {{ {mqtt} }}", tmp_path / "config.toml")
    assert (config.mqtt.broker.username, config.mqtt.broker.password) == ("relmon", "s3cret")
    assert config.database.url == tmp_path / "relmon.db"
    assert "s3cret" not in repr(config) + repr(config.mqtt.broker)


def test_a_time_without_an_offset_is_in_the_configured_zone():
    config = parse_config(f'timezone = "Asia/Tokyo"\n{GROUP}since = 1970-01-02')
    assert config.groups["g"].since == 15 * 3600 * 10**6


def test_a_filter_inside_another_is_dropped():
    assert parse_config('mqtt.topics = ["a/b", "a/#", "c"]').mqtt.topics == ["a/#", "c"]
