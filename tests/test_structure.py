"""Rules on the source that keep it readable. import-linter checks the direction of imports."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def sources():
    """The syntax tree of each file of the package, by its path."""
    paths = sorted((ROOT / "monitor").rglob("*.py"))
    return {path.relative_to(ROOT): ast.parse(path.read_bytes()) for path in paths}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_imports(sources):
    """Imports of something private from outside the package whose folder holds it."""
    packages = {path.parent.parts for path in sources}
    for path, tree in sources.items():
        package = path.parent.parts
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(package))
                names = [f"{module}.{alias.name}" for alias in node.names]
            else:
                continue
            for name in names:
                parts = tuple(name.split("."))
                owners = [parts[:n] for n, part in enumerate(parts) if is_private(part)]
                owners = [owner if owner in packages else owner[:-1] for owner in owners]
                if parts[0] == "monitor" and any(package[: len(o)] != o for o in owners):
                    yield f"{path}: {name}"


def test_no_package_imports_what_is_private_to_another(sources):
    assert list(private_imports(sources)) == []


FAULTY = {
    Path("monitor/a/_inner.py"): ast.parse("class Span: 'A span.'\nclass _Row: pass\nLIMIT = 1"),
    Path("monitor/a/outer.py"): ast.parse("from monitor.a._inner import _Row\nclass Bare: pass"),
    Path("monitor/b/user.py"): ast.parse(
        "import monitor.a._inner\nfrom ..a.outer import Bare, _Row\nSpan = tuple[int]\nLIMIT = 2"
    ),
}


def test_a_private_import_is_found():
    assert list(private_imports(FAULTY)) == [
        "monitor/b/user.py: monitor.a._inner",
        "monitor/b/user.py: monitor.a.outer._Row",
    ]
