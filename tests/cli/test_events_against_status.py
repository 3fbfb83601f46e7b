"""What `relmon events` calls counted is what `relmon status` counts, however it is evaluated."""

import random
from pathlib import Path

import pytest

from monitor.analyses.exposure import Exposure
from monitor.cli.replay import tracked
from monitor.config import load_config
from monitor.listing import excerpt
from tests.support.listing import listed, store
from tests.support.logs import ASSETS, moment, random_plant
from tests.support.plant import group

pytestmark = pytest.mark.slow


def check_counts(relmon, *options):
    events = listed(relmon, *options)
    config = load_config(Path("config.toml"))
    plant, time = tracked(config, options[1] if options else None)
    for name, status in relmon("status", "--json", *options).json["groups"].items():
        own = [e["groups"][name] for e in events if e["kind"] == "failure" and name in e["groups"]]
        assert sum(each["counts"] for each in own) == status["failures"]
        if not config.groups[name].reporting_delay:
            evidence = plant.result(name, Exposure, time).now.watched_failures
            assert sum(each["reason"] is None for each in own) == evidence
    return events


@pytest.mark.parametrize("seed", range(4))
def test_random_plants(relmon, monkeypatch, seed):
    rng = random.Random(seed)
    plant = random_plant(rng, 120, 200, laws=['{ mtbf = "30h" }'])
    for name, text in plant.registers.items():
        Path(name).write_text(text)
    delay = rng.choice(["", 'reporting_delay = "9h"\n'])
    store(plant.config.replace("[groups.g0]\n", f"[groups.g0]\n{delay}"), *plant.events)
    at = rng.choice([(), (), ("--at", moment(150))])
    of_each = {asset: listed(relmon, "--asset", asset, *at) for asset in ASSETS[:3]}
    monkeypatch.setattr(excerpt, "MOST_ASSETS", -1)
    events = check_counts(relmon, *at)
    for asset, own in of_each.items():
        assert own == [event for event in events if event.get("asset") == asset]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fleet/excavator_work_orders_raw.csv", "--where|PMType=PM01"),
        ("fleet/wtphm_turbine_events.csv", "--end|time_off|--where|stop_cat!=ok"),
    ],
)
def test_real_logs(relmon, records, name, options):
    settings = 'merge_within = "2d"', 'test = { h0 = { mtbf = "9d" }, h1 = { ratio = 2 } }'
    Path("config.toml").write_text(group(*settings, assets='["*"]').replace("2020", "2004"))
    assert relmon("import", records / name, *options.split("|")).status == 0
    assert any(event["groups"]["g"]["reason"] for event in check_counts(relmon))
    last = relmon("status", "--json").json["groups"]["g"]["test"]["decisions"][-1]
    assert len(listed(relmon, "--decision", "last")) == last["failures"]
