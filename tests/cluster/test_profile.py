"""What needs no server. The rest is in tests/system."""

import tomllib

import pytest

from sysrisk.warehouse.lake.move import with_profile_enabled
from sysrisk.warehouse.lake.servers import Server
from tests.support import sysrisk


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# mine\n[simulation]\nseed = 3",
        "[cluster]  # mine\nworkers = 4\n[simulation]\nseed = 3\n",
        "[other]\nenabled = false\n[cluster]\nenabled = false  # mine\n",
        "[cluster]\nenabled = true\n",
        "cluster.workers = 4\n[simulation]\nseed = 3\n",
    ],
)
def test_turning_the_profile_on_changes_nothing_else(text, tmp_path):
    (tmp_path / "sysrisk.toml").write_text(text)
    edited = with_profile_enabled(tmp_path / "sysrisk.toml")
    before = tomllib.loads(text)
    assert tomllib.loads(edited) == before | {
        "cluster": before.get("cluster", {}) | {"enabled": True}
    }
    assert edited.count("# mine") == text.count("# mine")


@pytest.mark.parametrize(
    ("settings", "command", "status", "advice"),
    [
        ("", ["cluster", "up"], 2, "sysrisk cluster move"),
        ("enabled = true", ["run"], 1, "sysrisk cluster up"),
        ("enabled = true\npostgres_host = '127.0.0.1'", ["run"], 2, "SYSRISK_POSTGRES_PASSWORD"),
    ],
)
def test_a_missing_part_is_named(project, monkeypatch, settings, command, status, advice):
    monkeypatch.delenv("SYSRISK_POSTGRES_PASSWORD", raising=False)
    with (project / "sysrisk.toml").open("a") as file:
        file.write(f"\n[cluster]\n{settings}\n")
    finished = sysrisk(*command, "--project", project)
    assert finished.status == status
    assert advice in finished.err


def test_a_password_is_not_shown_in_any_spelling():
    server = Server("127.0.0.1", 1, "p@ss")
    assert server.redact("p@ss and p%40ss") == "*** and ***"
    assert "p@ss" not in f"{server} {server!r}"
