import signal
import subprocess
import sys
from pathlib import Path

import pytest

from copula_covar.cli.main import main

STORE = Path(__file__).parents[1] / "release/stores/1"
KILLED = """
import os, sys
from copula_covar.cli.main import main
number = int(sys.argv.pop(1))
def kill(event, args):
    if event == "open" and str(args[0]).endswith("README.txt"):
        os.kill(os.getpid(), number)
sys.addaudithook(kill)
sys.exit(main())
"""


@pytest.mark.slow
@pytest.mark.parametrize(("number", "left"), [(signal.SIGTERM, []), (signal.SIGKILL, ["shared.incomplete"])])
def test_a_killed_export_hides_no_data(tmp_path, number, left):
    arguments = ["export", str(tmp_path / "shared"), "--format", "csv", "--out", str(STORE)]
    assert subprocess.run([sys.executable, "-c", KILLED, str(int(number)), *arguments]).returncode != 0
    assert [path.name.partition("-")[0] for path in tmp_path.iterdir()] == left
    (tmp_path / f".shared-{'a' * 32}").mkdir()  # As the first release left it.
    assert main([*arguments, "--without-data"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["shared"]
