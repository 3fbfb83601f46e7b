"""The commands in the manual's page on the log and in the runbook work as they are written."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"

pytestmark = pytest.mark.slow


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def import_example(relmon, before="", after=""):
    Path("config.toml").write_text(before + blocks("log.md", "toml")[0] + after)
    Path("orders.csv").write_text(blocks("log.md", "csv")[0])
    assert relmon(*blocks("log.md", "sh")[0].split()[1:]).status == 0


def test_the_examples_print_what_they_show(relmon):
    def without_void_ids(text):
        return re.sub(r"void-[0-9a-f]{12}", "void-", text)

    import_example(relmon)
    examples = re.findall(r"^\$ relmon (.*)\n([^$]*)", "".join(blocks("log.md", "console")), re.M)
    assert examples
    for command, shown in examples:
        assert without_void_ids(relmon(*shlex.split(command)).out) == without_void_ids(shown)


def test_the_runbooks_commands_work_and_give_the_vendor_a_record(relmon, mosquitto):
    part = (
        'forecast.law = { mtbf = "4000h" }\n[parts.kit]\nused_by = { pumps = 1 }\nlead_time = "9d"'
    )
    import_example(relmon, f'mqtt.url = "{mosquitto.url}"\n', part)
    values = {"GROUP": "pumps", "ASSET": "pump-1", "PART": "kit", "ID": "wo-2", "N": "3"}
    values |= {"TIME": "2026-01-05T08:30"}
    commands = re.findall(r"(?:^|`)relmon ([^`\n]*)", (DOCS / "runbook.md").read_text(), re.M)
    # `recover` needs a database on which a daemon has run.
    for command in dict.fromkeys(each for each in commands if each != "recover"):
        arguments, _, file = command.partition(" > ")
        result = relmon(*(values.get(word, word) for word in shlex.split(arguments)))
        assert result.status == 0, (command, result.err)
        if file:
            Path(file).write_text(result.out)
    for record in ("failures.csv", "vendor.html"):
        assert "pump-3" in Path(record).read_text()
