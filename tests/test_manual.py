"""The manual stays true."""

import doctest
import re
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
