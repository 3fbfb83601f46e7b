"""The manual stays true."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.config import Config, table
from monitor.render.manual import with_tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_python_examples_print_what_they_show():
    failed, tried = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("page", ["metrics", "status"])
def test_the_tables_are_those_that_the_code_declares(page):
    text = (ROOT / f"docs/{page}.md").read_text()
    emptied = re.sub(r"(make manual -->\n).*?(<!-- end)", r"\1\2", text, flags=re.DOTALL)
    assert emptied != text
    assert with_tables(emptied) == text, "run `make manual`"


def test_every_key_is_described():
    text = "".join(
        (ROOT / f"docs/{page}.md").read_text()
        for page in ("configuration", "laws", "reserves", "sources")
    )
    tables = [Config, *table.Table.__subclasses__()]
    keys = {f.alias or key for model in tables for key, f in model.model_fields.items()}
    assert [key for key in keys if not re.search(rf"[`\[. ]{key}[`\]. ]", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_example_of_an_analysis_shows_everywhere_as_the_page_says(tmp_path):
    page = (ROOT / "docs/extending.md").read_text()
    source, shown = re.findall(r"```\w*\n(.*?)```", page, re.DOTALL)
    (tmp_path / "stops.py").write_text(source)
    code = """
import json, sys
import monitor.analyses
monitor.analyses.__path__.append(sys.argv[1])
from monitor.render import json as documents, manual, metrics, state, text
from monitor.web.pages import render_page
from tests.support.plant import Tracked, event, group, instant

tracked = Tracked(group(), event(1, "stop", "a"), event(4, "start", "a"))
snapshot = tracked.plant.snapshot(instant(9))
daemon = state.DaemonState(snapshot)
print(json.dumps(documents.status_document(snapshot)), *text.status_lines(snapshot), sep="\\n")
print(metrics.Exposition(daemon).encode("")[0].decode(), render_page(daemon, snapshot.time))
print(*(manual.with_tables(open(f"docs/{name}.md").read()) for name in ("metrics", "status")))
"""
    found = subprocess.check_output([sys.executable, "-c", code, tmp_path], cwd=ROOT, text=True)
    for expected in (
        shown,
        re.search(r'`("stops": .*?)`', page)[1],
        'relmon_group_stops_stopped_seconds{group="g"} 10800.0',
        "<dd>Watched time spent stopped: 3h</dd>",
        "| `relmon_group_stops_reported` | `group` | Stops that were reported |",
        "| `stops.reported` | Stops that were reported |",
    ):
        assert expected in found
