"""What can be simulated here of Windows: its missing modules and functions, its code page and its open files."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from copula_covar.cli.main import COMMANDS, main
from covar_core import open_run
from covar_core.errors import StoreError
from covar_core.store import files

# Libraries ask `sys.platform`, and so are left their POSIX modules. Our own code is refused them.
WINDOWS = """
import builtins, ctypes, os, signal, sys, warnings
def ours(): return sys._getframe(2).f_globals.get("__name__", "").startswith(("covar_core", "copula_covar"))
def load(name, *more, load=builtins.__import__, **options):
    if name in ("resource", "fcntl", "pwd", "grp", "termios") and ours():
        raise ModuleNotFoundError(name)
    return load(name, *more, **options)
def open_library(self, name, *more, init=ctypes.CDLL.__init__, **options):
    if ours():
        raise TypeError("not a path") if name is None else FileNotFoundError(name)
    init(self, name, *more, **options)
builtins.__import__, ctypes.CDLL.__init__ = load, open_library
del os.getuid, os.sched_getaffinity, os.killpg, signal.SIGHUP
warnings.filterwarnings("error", category=EncodingWarning, module="covar_core|copula_covar")
from copula_covar.cli.main import main
sys.exit(main())
"""


def on_windows(*arguments, **env):
    env = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_API")} | env
    command = [sys.executable, "-X", "warn_default_encoding", "-c", WINDOWS, *map(str, arguments)]
    done = subprocess.run(command, env=env | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, encoding="cp1252")
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_help_prints_in_a_code_page():
    printed = on_windows("--help").stdout
    assert "Delta-CoVaR" in printed
    assert all(name in printed for name in COMMANDS)


@pytest.mark.slow
def test_a_run_beside_the_users_prefect_database_and_on_a_damaged_one_of_its_own(tmp_path):
    assert main(["simulate", str(tmp_path), "--institutions", "3", "--weeks", "150"]) == 0
    for file in tmp_path.glob("*.csv"):
        file.write_text(file.read_text("utf-8").replace("SIM01", "Śląski"), "utf-8")
    (home := tmp_path / "prefect/covar").mkdir(parents=True)
    for folder in (home, home.parent):
        (folder / "prefect.db").write_bytes(b"no database" * 100)
    out, quick = ["--out", tmp_path / "out"], ["--set", "uncertainty.draws=0", "--set", "backtest.window=130"]
    done = on_windows("run", tmp_path, *out, *quick, PREFECT_HOME=str(home.parent))
    assert "\\u015al\\u0105ski" in done.stdout
    assert "Śląski" in set(open_run(tmp_path / "out").table("forecast")["institution"])
    assert [words in done.stderr for words in ("is damaged", "a temporary Prefect server", "Traceback")] == [
        True,
        True,
        False,
    ]
    assert (home.parent / "prefect.db").read_bytes() == b"no database" * 100
    on_windows("export", tmp_path / "export", "--format", "csv", "--format", "latex", *out)


def test_a_file_that_is_open_elsewhere_is_waited_for_and_then_named(tmp_path, monkeypatch):
    refusals, replace = [1, 2], Path.replace

    def refuse(source, target):
        if refusals and refusals.pop():
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse)
    files.write_whole(tmp_path / "LATEST", b"first")
    refusals += [1] * 1000
    with pytest.raises(StoreError, match=r"LATEST: Access is denied.*has it open"), files.using(tmp_path):
        files.write_whole(tmp_path / "LATEST", b"second")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("LATEST", b"first")]
