"""The lock files agree with pyproject.toml. `make lock` mends a failure here."""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = PYPROJECT["project"]["optional-dependencies"]
IMAGE = [
    *PYPROJECT["project"]["dependencies"],
    *PYPROJECT["build-system"]["requires"],
    *PYPROJECT["dependency-groups"]["build"],
]
WANTED = {"image": IMAGE, "development": [*IMAGE, *EXTRAS["test"], *EXTRAS["lint"]]}
# One exact version with its hashes and comments, which leaves no room for a host or a path.
ENTRY = re.compile(
    r"(?P<pin>[\w.-]+(\[[\w,-]+\])?==[\w.!]+)( ; [^\\/]+)?"
    r"( \\\n +--hash=sha256:[0-9a-f]{64})+\n(?P<comments>( +#.*\n)*)"
)


class Pin(NamedTuple):
    version: str
    extras: set[str]
    is_direct: bool


def locked(name):
    text = (ROOT / f"requirements/{name}.txt").read_text()
    assert all(line.startswith("#") for line in ENTRY.sub("", text).splitlines())
    pins = {}
    for entry in ENTRY.finditer(text):
        pin, is_direct = Requirement(entry["pin"]), "(pyproject.toml" in entry["comments"]
        (exact,) = pin.specifier
        pins[pin.name] = Pin(exact.version, pin.extras, is_direct)
    return pins


@pytest.mark.parametrize("name", WANTED)
def test_a_lock_file_holds_what_is_wanted_in_versions_that_are_allowed(name):
    pins, wanted = locked(name), [Requirement(text) for text in WANTED[name]]
    direct = {package for package, pin in pins.items() if pin.is_direct}
    assert direct == {canonicalize_name(requirement.name) for requirement in wanted}
    for requirement in wanted:
        pin = pins[canonicalize_name(requirement.name)]
        assert pin.version in requirement.specifier, requirement
        assert pin.extras >= requirement.extras, requirement


def test_the_tests_run_on_the_versions_of_the_image():
    tested = {package: pin.version for package, pin in locked("development").items()}
    assert {
        package: pin.version for package, pin in locked("image").items()
    }.items() <= tested.items()
