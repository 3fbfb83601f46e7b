"""Asset registers: their columns, their dates, and what their errors name."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from monitor.config import load_config, parse_config
from monitor.errors import InputError


def dates_of(config, group):
    return {
        name: None if time is None else f"{datetime.fromtimestamp(time / 1e6, UTC):%Y-%m-%d}"
        for name, time in config.groups[group].register_.items()
    }


@pytest.fixture
def read(tmp_path):
    """The dates in a register whose lines are separated by bars."""

    def run(text, keys="", encoding="utf-8"):
        (tmp_path / "r.csv").write_text(text.replace("|", "\n"), encoding)
        value = f'{{ file = "r.csv", {keys} }}' if keys else '"r.csv"'
        return dates_of(parse_config(f"groups.g.register = {value}", tmp_path / "c.toml"), "g")

    return run


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("yy", "1965-06-15", "1999-06-20"),
        ("footer", "2019-03-14", "2020-11-02"),
        ("old", "1965-06-01", "2010-06-01"),
        ("year", "1998-01-01", "2010-01-01"),
        ("cols", "2013-11-01", "2010-06-01"),
    ],
)
def test_the_reported_registers_give_two_assets(relmon, cases, name, first, second):
    config = Path(f"register-{name}.toml")
    assert dates_of(load_config(config), "pumps") == {"P1": first, "P2": second}
    Path("log.csv").write_text("asset,time\nP1,2024-01-02 00:00")
    relmon("import", "log.csv", "-c", config)
    group = relmon("status", "-c", config, "--json").json["groups"]["pumps"]
    assert (group["assets"], group["failures"], group["exposure_seconds"]) == (2, 1, 2 * 86_400)


def test_check_says_what_a_register_leaves_out(relmon, cases):
    assert "Total: 2 assets" in relmon("check", "-c", "register-footer.toml").err
    Path("register-footer.csv").write_text("name,installed\nP1,1998\nP2,2010\n2 pumps,")
    assert "'2 pumps' is taken as an asset" in relmon("check", "-c", "register-footer.toml").err


@pytest.mark.parametrize(
    ("text", "keys", "date"),
    [
        ("name|P1", "", None),
        ("name,installed|P1,", "", None),
        ("Tag,Installed power,Installed by|P1,2000,Ana", "", None),
        ("name,Warranty|P1,2030-01-01", "installed = false", None),
        ("name,installed|P1,00.00.0000", "", None),
        ("name,installed|P1,2019-03", "", "2019-03-01"),
        ("name,installed|P1,03/2019", "", "2019-03-01"),
        ("name,installed|P1,Mar 2019", "", "2019-03-01"),
        ("name,installed|P1,1998.0", "", "1998-01-01"),
        ("Anlagennummer;Baujahr|P1;1998", "", "1998-01-01"),
        ("EquipmentID,Purchased,In-service date|P1,2001-01-01,2002-02-02", "", "2002-02-02"),
        ("a,b,c|P1,2001-01-01,2002-02-02", 'name = "a", installed = "c"', "2002-02-02"),
        ("P1,2002-02-02", 'header_row = 0, name = "1", installed = "2"', "2002-02-02"),
        ("name,installed|P1,03/04/2019", 'date_order = "mdy"', "2019-03-04"),
        ("name,installed|P1,2019.032", 'time_format = "%Y.%j"', "2019-02-01"),
        ("name,type,installed|P1,Pump,1998|F1,Fan,?!", 'where = "type=pump"', "1998-01-01"),
    ],
)
def test_a_register_is_read_as_it_is_or_as_its_keys_say(read, text, keys, date):
    assert read(text, keys) == {"P1": date}


@pytest.mark.parametrize(
    "text",
    [
        "name,installed|Pump one,|Pump two,|Spare pump of the old boiler,",
        "Our pumps||name|Pump one|Pump two|Spare pump of the old boiler",
        "name,installed,maker|Pump one,1998,A|Pump two,1999,B||Spare pump of the old boiler,,",
    ],
)
def test_a_row_with_only_a_name_is_an_asset(read, text):
    assert list(read(text)) == ["Pump one", "Pump two", "Spare pump of the old boiler"]


def test_names_may_be_joined_and_in_a_code_page(read):
    found = read("hala;nr|Łódź;1|Łódź;2", 'name = ["hala", "nr"], encoding = "cp1250"', "cp1250")
    assert list(found) == ["Łódź-1", "Łódź-2"]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a,b|P1,x", "", "Give `name`, one of a, b; such keys go in register = { file"),
        ("name,Warranty|P1,2030-01-01", "", "Give `installed`, one of Warranty; or `installed = f"),
        ("name,Purchased,Overhaul|P1,2001-01-01,2002-02-02", "", "one of Purchased, Overhaul"),
        ("name,Model year|P1,1998", "", "Give `installed`, one of Model year"),
        ("name,installed|P1,03/04/2019", "", "give `date_order`"),
        ("name,installed|P1,43538", "", "r.csv:2: '43538'"),
        ("name,installed|P1,soon", "", "give `time_format`"),
        ("name,installed|P1,|P1,", "", "r.csv:3: the name 'P1' comes twice, first on line 2"),
        ("name,type|P1,Pump", 'where = "type=Fan"', "match `where`; 'type' has 'Pump'"),
        ("name,type|P1,Pump", 'installed = "typ"', "`installed`: "),
        ("name|P1", 'sheet = "Assets"', "`sheet`: "),
        ("name|P1", 'nmae = "name"', 'groups.g.register.nmae: unknown key; did you mean "name"'),
        ("name|P1", 'date_order = "dym"', "groups.g.register.date_order: "),
    ],
)
def test_an_error_names_the_key_that_settles_it(read, text, keys, message):
    with pytest.raises(InputError) as caught:
        read(text, keys)
    assert message in str(caught.value)
    assert "--" not in str(caught.value)


def test_a_register_may_be_written_out():
    config = parse_config('groups.g.register = [{ name = "a*", installed = 2020-02-03 }]')
    assert dates_of(config, "g") == {"a*": "2020-02-03"}
    assert "ab" not in config.groups["g"].assets


@pytest.mark.parametrize("command", ["check", "status"])
def test_an_installation_in_the_future_is_pointed_out(relmon, command):
    Path("r.csv").write_text("name,installed\nP1,2019-03-14\nP2,2190-11-02")
    Path("config.toml").write_text('groups.g = { register = "r.csv", since = 2024-01-01 }')
    Path("log.csv").write_text("asset,time\nP1,2024-01-02 00:00")
    relmon("import", "log.csv")
    result = relmon(command)
    assert result.status == 0
    assert "'P2' (2190-11-02T00:00:00Z) in the future" in result.err
