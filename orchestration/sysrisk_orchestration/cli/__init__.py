"""The `sysrisk` command. It loads its libraries only after `tune_memory`."""

import atexit
import io
import os
import sys
from typing import Any, NoReturn

from sysrisk.errors import SysriskError
from sysrisk_orchestration.cli.memory import tune_memory


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sysrisk_orchestration.cli.commands import application

    return application()


def script() -> None:
    """`main`, for a process that ends with it."""
    # Our models are plain, and the search for plugins reads every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    status = None

    @atexit.register  # before the libraries do, so it is called after theirs
    def skip_teardown() -> None:
        """Freeing each object takes a twentieth of a short command. Dagster's close files."""
        if status == 0 and "dagster" not in sys.modules:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(0)

    try:
        main()
    except SystemExit as end:
        status = end.code
        raise


def main(arguments: list[str] | None = None) -> None:
    tune_memory()
    _redirect_as_utf8()
    from sysrisk_orchestration.cli.commands import application
    from sysrisk_orchestration.cli.common import until_the_end

    words = sys.argv[1:] if arguments is None else arguments
    try:
        with until_the_end:
            application(words[0] if words else None)(arguments, prog_name="sysrisk")
    except Exception as error:
        _fail(error)


def _redirect_as_utf8() -> None:
    """Windows gives files and pipes a code page that lacks the letters of many banks' names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)


def _fail(error: Exception) -> NoReturn:
    """Only a fault of ours shows its traceback."""
    from sysrisk_orchestration.cli.common import errors
    from sysrisk_orchestration.cli.manual import ways_to_cited_pages
    from sysrisk_orchestration.full_disk import FULL_DISK, is_full_disk

    is_full = is_full_disk(error)
    if not (is_full or isinstance(error, SysriskError | OSError)):
        raise error
    errors.print(f"Error: {FULL_DISK if is_full else error}", style="red")
    for way in ways_to_cited_pages(str(error)):
        errors.print(way)
    sys.exit(error.exit_status if isinstance(error, SysriskError) else 1)
