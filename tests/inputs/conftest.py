import shutil
from pathlib import Path

import pytest

from tests.support.plant import group


@pytest.fixture
def load(relmon):
    """Imports a file, or text saved as one, for a group of every asset."""
    Path("config.toml").write_text(group(assets='["*"]').replace("2020", "1990"))

    def run(content, *options):
        if not isinstance(content, Path):
            Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return relmon(
            "import", content if isinstance(content, Path) else "in.csv", "--json", *options
        )

    return run


@pytest.fixture
def cases(relmon):
    """Copies the files of `cases/` into the working folder. Its config.toml has P1 to P4."""
    shutil.copytree(Path(__file__).with_name("cases"), ".", dirs_exist_ok=True)
