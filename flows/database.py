"""Choose the database of a Prefect server that covar starts. It holds task states and logs, but no results."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from covar_core.store.files import replace_file


def private_database(home: Path, warn: Callable[[str], None]) -> dict[str, str]:
    """Environment variables for a separate database, because starting a server would migrate the user's own."""
    file = home / "covar" / "prefect.db"
    for folder in (home, file.parent):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if fault := damage(file):
        replace_file(file, aside := file.with_suffix(".damaged"))
        for journal in ("-wal", "-shm"):
            Path(f"{file}{journal}").unlink(missing_ok=True)
        warn(
            f"Prefect's database {file} is damaged ({fault}). It was renamed to {aside.name}, and a new one was "
            "created."
        )
    return {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{file}",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(file.with_name("memo_store.toml")),
    }


def persistent_database(warn: Callable[[str], None]) -> dict[str, str]:
    """Environment variables for `covar serve`'s server, which uses the user's database unless that is damaged."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    url = settings.server.database.connection_url
    driver, _, place = (url.get_secret_value() if url else "").partition(":///")
    if not driver.startswith("sqlite") or not (fault := damage(file := Path(place.partition("?")[0]))):
        return {}
    warn(
        f"Prefect's database {file} is damaged ({fault}), so a separate database is used instead. Restore or delete "
        "the "
        "damaged file. It holds none of your results."
    )
    return private_database(settings.home, warn)


def damage(file: Path) -> str | None:
    """What SQLite finds wrong with the file. A busy or missing one is not damaged."""
    try:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode=rw", uri=True)) as database:
            [verdict] = database.execute("pragma quick_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        return str(error) if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) else None
    return None if verdict == "ok" else verdict.splitlines()[-1]
