"""The addresses of the webhook and the lineage server reach no log and no message."""

import logging

import pytest

from sysrisk.project import Project
from sysrisk_orchestration.notify import Notice, notify
from sysrisk_orchestration.openlineage.runs import lineage_run
from tests.operations.support import LAST, add_settings, webhook, write_tiny_project
from tests.support import sysrisk

RUN = "8d6f5c0e-3b1a-4c57-9d2e-0a1b2c3d4e5f"


@pytest.mark.parametrize("status", [200, 404])
def test_no_library_logs_an_address(tmp_path, caplog, status):
    folder = write_tiny_project(tmp_path / "tiny")
    caplog.set_level(logging.DEBUG)
    said = []
    with webhook(status, status) as (url, messages):
        add_settings(folder, f'webhook_url = "{url}"\n[openlineage]\nurl = "{url}/"')
        project = Project(folder)
        said.append(notify(project, Notice("failed", "A run failed.")))
        with lineage_run(project, RUN, [LAST], said.append):
            pass
    assert len(messages) >= 2
    assert "secret" not in f"{caplog.text} {said} {project.settings!r}"


@pytest.mark.parametrize("key", ["webhook_url", "[openlineage]\nurl"])
def test_a_mistyped_address_is_not_repeated(tmp_path, key):
    folder = write_tiny_project(tmp_path / "tiny")
    add_settings(folder, f'{key} = "htps://chat.invalid/secret"')
    finished = sysrisk("run", "--project", folder)
    assert finished.status == 2
    assert "url" in finished.err and "secret" not in finished.err
