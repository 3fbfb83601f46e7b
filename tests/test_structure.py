"""Rules on the source that keep it readable. import-linter checks the direction of imports."""

import ast
from collections import defaultdict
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


def repeated_type_names(sources):
    """Names of more than one class or type alias. A leading underscore makes no difference."""
    places = defaultdict(list)
    for path, tree in sources.items():
        classes = [node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
        for name in (*classes, *type_aliases(tree)):
            places[name.lstrip("_")].append(str(path))
    return {name: paths for name, paths in places.items() if len(paths) > 1}


def type_aliases(tree):
    """An alias is told from a constant or a variable by its name, which is like a class's."""
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            name = target.id.lstrip("_") if isinstance(target, ast.Name) else ""
            if name[:1].isupper() and not name.isupper():
                yield name


def undocumented_classes(sources):
    for path, tree in sources.items():
        for node in ast.walk(tree):
            is_public = isinstance(node, ast.ClassDef) and not is_private(node.name)
            if is_public and not ast.get_docstring(node):
                yield f"{path}: {node.name}"


def test_no_package_imports_what_is_private_to_another(sources):
    assert list(private_imports(sources)) == []


def test_no_type_name_is_defined_twice(sources):
    assert repeated_type_names(sources) == {}


def test_every_public_class_has_a_docstring(sources):
    assert list(undocumented_classes(sources)) == []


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


def test_a_repeated_type_name_is_found():
    assert repeated_type_names(FAULTY) == {"Span": ["monitor/a/_inner.py", "monitor/b/user.py"]}


def test_a_missing_docstring_is_found():
    assert list(undocumented_classes(FAULTY)) == ["monitor/a/outer.py: Bare"]
