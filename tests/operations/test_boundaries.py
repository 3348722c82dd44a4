import re
from pathlib import Path

import sysrisk_orchestration


def test_only_the_internals_import_dagsters_private_modules():
    root = Path(sysrisk_orchestration.__file__).parent
    private = re.compile(r"dagster\w*\._|event_log_storage\.|import sqlalchemy")
    users = {path for path in root.rglob("*.py") if private.search(path.read_text("utf-8"))}
    assert {path.parent.name for path in users} == {"internals"}
