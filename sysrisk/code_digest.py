"""A digest of the code that a definition really uses, read from the source files.

It follows names through the project's modules, however they are imported, and takes in the syntax
tree of each top-level statement that it reaches. Comments, docstrings, layout, the order of
statements and definitions that nothing reaches make no difference.
"""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGES = ("sysrisk", "sysrisk_assets", "sysrisk_quality")
_UNEXECUTED = ("annotation", "returns", "type_comment", "ctx", "kind")
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)

DottedName = tuple[str, ...]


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
    reached: set[_Statement] = set()
    while unread:
        if (dotted := unread.pop()) in seen or dotted[0] not in packages:
            continue
        seen.add(dotted)
        module, rest = _split(dotted)
        if module is None:
            continue
        for name in rest[:1] or {*module.imports, *module.definitions}:
            unread += [(*origin, *rest[1:]) for origin in module.imports.get(name, ())]
            if name not in module.imports and name not in module.definitions:
                unread += [(*origin, *rest) for origin in module.imports.get("*", ())]
            for statement in (*module.definitions.get(name, ()), *module.effects):
                if statement in reached or (statement.maker in stops and dotted not in starts):
                    continue
                reached.add(statement)
                unread += statement.reading.uses
    readings = [statement.reading for statement in reached]
    trees = "\n".join(sorted(" ".join(reading.tokens) for reading in readings))
    return Closure(
        hashlib.blake2b(trees.encode(), digest_size=8).hexdigest(),
        frozenset(name for statement in reached for name in statement.names),
        frozenset(text for reading in readings for text in reading.texts),
    )


class _Module:
    """`effects` are the statements that bind no name, and so may change any."""

    def __init__(self, name: DottedName, file: Path) -> None:
        self.name = name
        self.package = name if file.name == "__init__.py" else name[:-1]
        self.imports: dict[str, list[DottedName]] = {}
        self.definitions: dict[str, list[_Statement]] = {}
        self.effects: list[_Statement] = []
        for node in _without_docstring(ast.parse(file.read_bytes()).body):
            self._add(node)

    def _add(self, node: ast.stmt) -> None:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name, origin in self.imported_by(node):
                self.imports.setdefault(name, []).append(origin)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            return
        else:
            statement = _Statement(self, node)
            for _, name in statement.names:
                self.definitions.setdefault(name, []).append(statement)
            if not statement.names:
                self.effects.append(statement)

    def imported_by(self, node: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, DottedName]]:
        for alias in node.names:
            parts = tuple(alias.name.split("."))
            if isinstance(node, ast.Import):
                yield (alias.asname, parts) if alias.asname else (parts[0], parts[:1])
                continue
            base = self.package[: len(self.package) - node.level + 1] if node.level else ()
            origin = (*base, *(node.module.split(".") if node.module else ()))
            yield alias.asname or alias.name, origin if alias.name == "*" else (*origin, *parts)


@dataclass
class _Reading:
    tokens: list[str] = field(default_factory=list)
    uses: list[DottedName] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)


class _Statement:
    def __init__(self, module: _Module, node: ast.stmt) -> None:
        self._module, self._node = module, node
        self.names = [(".".join(module.name), name) for name in _bound_by(node)]
        value = getattr(node, "value", None)
        self.maker = getattr(value.func, "id", None) if isinstance(value, ast.Call) else None

    @cached_property
    def reading(self) -> _Reading:
        reading, module = _Reading(), self._module
        names: set[DottedName] = set()
        local: list[tuple[str, DottedName]] = []

        def visit(node: object) -> None:
            if isinstance(node, ast.Import | ast.ImportFrom):
                local.extend(module.imported_by(node))
            elif isinstance(node, ast.Name | ast.Attribute) and (dotted := _dotted(node)):
                reading.tokens.append(".".join(dotted))
                names.add(dotted)
            elif isinstance(node, ast.Constant):
                reading.tokens.append(ascii(node.value))
                if isinstance(node.value, str):
                    reading.texts.append(node.value)
            elif isinstance(node, ast.AST):
                reading.tokens.append(f"{type(node).__name__}(")
                for label, child in ast.iter_fields(node):
                    # Pythons differ in which empty fields they have.
                    if label not in _UNEXECUTED and child is not None and child != []:
                        reading.tokens.append(label)
                        visit(child)
                reading.tokens.append(")")
            elif isinstance(node, list):
                for child in _without_docstring(node):
                    visit(child)
            else:
                reading.tokens.append(repr(node))

        visit(self._node)
        ours = (*PACKAGES, module.name[0])
        for head, *rest in sorted(names):
            origins = [origin for name, origin in local if name == head]
            reading.uses += [(*origin, *rest) for origin in origins]
            reading.uses.append((*module.name, "", head, *rest))
            # Which function a name stands for matters, but not where one of ours is kept.
            for origin in (*origins, *module.imports.get(head, ())):
                reading.tokens.append(origin[-1] if origin[0] in ours else ".".join(origin))
        return reading


def _without_docstring(nodes: list[ast.stmt]) -> list[ast.stmt]:
    return [n for n in nodes if not (isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant))]


def _dotted(node: ast.expr) -> DottedName | None:
    if isinstance(node, ast.Attribute):
        return (*owner, node.attr) if (owner := _dotted(node.value)) else None
    return (node.id,) if isinstance(node, ast.Name) else None


def _bound_by(node: ast.stmt) -> set[str]:
    if isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
        return {node.name}
    if not isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign):
        return set()
    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
    parts = [part for target in targets for part in ast.walk(target)]
    if any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts):
        return set()
    return {part.id for part in parts if isinstance(part, ast.Name)}


def _split(dotted: DottedName) -> tuple[_Module | None, DottedName]:
    """The module that a name is in, and the rest of the name. An empty part ends the module's."""
    if "" in dotted:
        end = dotted.index("")
        return _parsed(dotted[:end]), dotted[end + 1 :]
    end = next((end for end in range(len(dotted), 0, -1) if _file(dotted[:end])), 0)
    return _parsed(dotted[:end]) if end else None, dotted[end:]


@cache
def _parsed(name: DottedName) -> _Module | None:
    return _Module(name, file) if (file := _file(name)) else None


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
