import sqlite3
from contextlib import closing

from prefect.settings import PREFECT_HOME, PREFECT_SERVER_DATABASE_CONNECTION_URL, temporary_settings

from copula_covar.flows.database import persistent_database


def test_serve_uses_the_users_database_unless_it_is_damaged_and_then_leaves_it_alone(tmp_path):
    file, said = tmp_path / "prefect.db", []
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("create table log as select zeroblob(50000)")
    url = f"sqlite+aiosqlite:///{file}"
    with temporary_settings({PREFECT_HOME: tmp_path, PREFECT_SERVER_DATABASE_CONNECTION_URL: url}):
        assert (persistent_database(said.append), said) == ({}, [])
        file.write_bytes(damaged := file.read_bytes()[:8192].ljust(file.stat().st_size, b"\xff"))
        assert persistent_database(said.append)["PREFECT_SERVER_DATABASE_CONNECTION_URL"].endswith("covar/prefect.db")
    assert f"{file} is damaged" in said[0]
    assert file.read_bytes() == damaged
