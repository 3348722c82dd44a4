"""The warehouse that several workers share: DuckLake, its servers and their locks."""

from importlib.util import find_spec

from sysrisk.errors import InputError

_EXTRA = (
    "dagster_celery",
    "dagster_postgres",
    "duckdb_extension_ducklake",
    "duckdb_extension_postgres_scanner",
    "psycopg2",
    "redis",
)


def require_extra() -> None:
    if missing := [module for module in _EXTRA if find_spec(module) is None]:
        raise InputError(
            f"The cluster profile needs {missing[0]}. Install sysrisk with its `cluster` extra."
        )
