"""Follow a page of the manual as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="session")
def blocks():
    """The code blocks in one language of a page, such as `blocks("sh", "how-to/office.md")`."""

    def find(language, page):
        found = re.findall(rf"^( *)```{language}\n(.*?)^ *```", (DOCS / page).read_text("utf-8"), re.S | re.M)
        return [re.sub(rf"(?m)^{indent}", "", block) for indent, block in found]

    return find


@pytest.fixture(scope="session")
def shell():
    """Runs a script in a folder, with `covar` on the path and a Prefect home of its own. Returns what it printed."""

    def run(script, folder, env=None):
        variables = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
        variables["PREFECT_HOME"] = str(folder / "prefect")
        variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
        done = subprocess.run(
            ["sh", "-ec", script], cwd=folder, env=variables | (env or {}), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
