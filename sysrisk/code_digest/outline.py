"""What a source file imports and defines, and what each of its statements uses.

Parsing the project takes longer than most commands, so an outline is kept beside the bytecode.
"""

import ast
import hashlib
import marshal
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sysrisk.kept import kept

PACKAGES = ("sysrisk", "sysrisk_assets", "sysrisk_quality")
_UNEXECUTED = ("annotation", "returns", "type_comment", "ctx", "kind")
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)

DottedName = tuple[str, ...]
Imports = dict[str, list[DottedName]]


@dataclass(frozen=True, eq=False)
class Statement:
    """A top-level one. `names` are those that it binds, and `maker` what it calls for the value."""

    names: list[tuple[str, str]]
    maker: str | None
    tree: str
    uses: list[DottedName]
    texts: list[str]


class Outline:
    """`effects` are the statements that bind no name, and so may change any."""

    def __init__(self, module: DottedName, file: Path) -> None:
        self.imports, statements = _recalled(module, file)
        self.effects = [statement for statement in statements if not statement.names]
        self.definitions: dict[str, list[Statement]] = {}
        for statement in statements:
            for _, name in statement.names:
                self.definitions.setdefault(name, []).append(statement)


def _recalled(module: DottedName, file: Path) -> tuple[Imports, list[Statement]]:
    source, package = file.read_bytes(), module if file.name == "__init__.py" else module[:-1]

    def parse() -> bytes:
        imports, statements = _parse(source, module, package)
        return marshal.dumps((imports, [tuple(vars(one).values()) for one in statements]))

    made_from = _own_version() + ascii(module).encode() + source
    imports, fields = marshal.loads(kept(file, "outline", made_from, parse))
    return imports, [Statement(*one) for one in fields]


@cache
def _own_version() -> bytes:
    return hashlib.blake2b(Path(__file__).read_bytes()).digest()


def _parse(
    source: bytes, module: DottedName, package: DottedName
) -> tuple[Imports, list[Statement]]:
    imports: Imports = {}
    executed = []
    for node in _without_docstring(ast.parse(source).body):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name, origin in _imported_by(node, package):
                imports.setdefault(name, []).append(origin)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            executed.append(node)
    statements = [_read(node, module, package, imports) for node in executed]
    known = {*imports, *(name for statement in statements for _, name in statement.names)}
    for statement in statements if "*" not in imports else ():
        # Most of the names in a function are its own variables.
        statement.uses[:] = (
            u for u in statement.uses if "" not in u or u[len(module) + 1] in known
        )
    return imports, statements


def _imported_by(
    node: ast.Import | ast.ImportFrom, package: DottedName
) -> Iterator[tuple[str, DottedName]]:
    for alias in node.names:
        parts = tuple(alias.name.split("."))
        if isinstance(node, ast.Import):
            yield (alias.asname, parts) if alias.asname else (parts[0], parts[:1])
            continue
        base = package[: len(package) - node.level + 1] if node.level else ()
        origin = (*base, *(node.module.split(".") if node.module else ()))
        yield alias.asname or alias.name, origin if alias.name == "*" else (*origin, *parts)


def _read(
    statement: ast.stmt, module: DottedName, package: DottedName, imports: Imports
) -> Statement:
    tokens: list[str] = []
    texts: list[str] = []
    uses: list[DottedName] = []
    names: set[DottedName] = set()
    local: list[tuple[str, DottedName]] = []

    def visit(node: object) -> None:
        if isinstance(node, ast.Import | ast.ImportFrom):
            local.extend(_imported_by(node, package))
        elif isinstance(node, ast.Name | ast.Attribute) and (dotted := _dotted(node)):
            tokens.append(".".join(dotted))
            names.add(dotted)
        elif isinstance(node, ast.Constant):
            tokens.append(ascii(node.value))
            if isinstance(node.value, str):
                texts.append(node.value)
        elif isinstance(node, ast.AST):
            tokens.append(f"{type(node).__name__}(")
            for label, child in ast.iter_fields(node):
                # Pythons differ in which empty fields they have.
                if label not in _UNEXECUTED and child is not None and child != []:
                    tokens.append(label)
                    visit(child)
            tokens.append(")")
        elif isinstance(node, list):
            for child in _without_docstring(node):
                visit(child)
        else:
            tokens.append(repr(node))

    visit(statement)
    ours = (*PACKAGES, module[0])
    for head, *rest in sorted(names):
        origins = [origin for name, origin in local if name == head]
        uses += [(*origin, *rest) for origin in origins]
        uses.append((*module, "", head, *rest))
        # Which function a name stands for matters, but not where one of ours is kept.
        for origin in (*origins, *imports.get(head, ())):
            tokens.append(origin[-1] if origin[0] in ours else ".".join(origin))
    bound = [(".".join(module), name) for name in _bound_by(statement)]
    value = getattr(statement, "value", None)
    maker = getattr(value.func, "id", None) if isinstance(value, ast.Call) else None
    return Statement(bound, maker, " ".join(tokens), uses, texts)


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
