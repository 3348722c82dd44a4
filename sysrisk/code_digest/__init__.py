"""A digest of the code that a definition really uses, read from the source files.

It follows names through the project's modules, however they are imported, and takes in the syntax
tree of each top-level statement that it reaches. Comments, docstrings, layout, the order of
statements and definitions that nothing reaches make no difference.
"""

import hashlib
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from sysrisk.code_digest.outline import PACKAGES as PACKAGES
from sysrisk.code_digest.outline import DottedName, Outline, Statement


@dataclass(frozen=True)
class Closure:
    """`names` are its definitions, by module. Among its `texts` a caller finds names of files."""

    digest: str
    names: frozenset[tuple[str, str]]
    texts: frozenset[str]


def defined_as(function: Callable[..., object]) -> tuple[str, str]:
    """The top-level definition that holds it, as a root for `closure`."""
    name = function.__qualname__.partition(".")[0]
    return function.__module__, name if name.isidentifier() else ""


def closure(roots: Iterable[tuple[str, str]], opaque: Iterable[str] = ()) -> Closure:
    """Of top-level definitions, each given as module and name. An empty name is the whole module.

    A constant that is made by calling one of `opaque` is left out, unless it is a root.
    """
    unread = [(*module.split("."), "", *filter(None, [name])) for module, name in roots]
    starts, stops = set(unread), set(opaque)
    packages = {*PACKAGES, *(name[0] for name in starts)}
    seen: set[DottedName] = set()
    reached: set[Statement] = set()
    while unread:
        if (dotted := unread.pop()) in seen or dotted[0] not in packages:
            continue
        seen.add(dotted)
        home, rest = _split(dotted)
        if not (home and (module := _parsed(home))):
            continue
        for name in rest[:1] or {*module.imports, *module.definitions}:
            unread += [(*origin, *rest[1:]) for origin in module.imports.get(name, ())]
            if name not in module.imports and name not in module.definitions:
                unread += [(*origin, *rest) for origin in module.imports.get("*", ())]
            for statement in (*module.definitions.get(name, ()), *module.effects):
                if statement in reached or (statement.maker in stops and dotted not in starts):
                    continue
                reached.add(statement)
                unread += statement.uses
    trees = "\n".join(sorted(statement.tree for statement in reached))
    return Closure(
        hashlib.blake2b(trees.encode(), digest_size=8).hexdigest(),
        frozenset(name for statement in reached for name in statement.names),
        frozenset(text for statement in reached for text in statement.texts),
    )


@cache
def _split(dotted: DottedName) -> tuple[DottedName, DottedName]:
    """The module that a name is in, and the rest of the name. An empty part ends the module's."""
    if "" in dotted:
        end = dotted.index("")
        return dotted[:end], dotted[end + 1 :]
    end = next((end for end in range(len(dotted), 0, -1) if _file(dotted[:end])), 0)
    return dotted[:end], dotted[end:]


@cache
def _parsed(name: DottedName) -> Outline | None:
    return Outline(name, file) if (file := _file(name)) else None


@cache
def _file(name: DottedName) -> Path | None:
    """Found without importing it: the models take seconds to import."""
    origin = getattr(sys.modules.get(".".join(name)), "__file__", None)
    if origin is None and len(name) == 1:
        origin = getattr(PathFinder.find_spec(name[0]), "origin", None)
    if origin:
        return Path(origin)
    parent = _file(name[:-1]) if len(name) > 1 else None
    if parent is None or parent.name != "__init__.py":
        return None
    # Names are compared as listed, as Python does: some file systems take `Step` for `step`.
    listed = _listing(parent.parent)
    if f"{name[-1]}.py" in listed:
        return parent.with_name(f"{name[-1]}.py")
    package = parent.parent / name[-1] / "__init__.py"
    return package if name[-1] in listed and package.is_file() else None


@cache
def _listing(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()}
