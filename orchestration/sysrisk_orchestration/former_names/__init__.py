"""Keeps the module names of release 0.1.0 that stored files and users' scripts hold.

Dagster homes name `orchestration.event_log`, and workspaces `orchestration.definitions`. The name
`orchestration` is not ours to take, so it is answered only after every other finder has failed: a
user's own package wins. Python calls `install` as it starts, from sysrisk_former_names.pth, so
this module must import next to nothing.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder


class _LastResort:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if name == "orchestration":
            return ModuleSpec(name, None, is_package=True)
        if name.rpartition(".")[0] == "orchestration":
            return PathFinder.find_spec(name, __path__)
        return None


def install() -> None:
    if not any(isinstance(finder, _LastResort) for finder in sys.meta_path):
        sys.meta_path.append(_LastResort())
