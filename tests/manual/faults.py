"""Finds the commands, links and names on a page that the product does not have."""

import pkgutil
import re
import tomllib
from contextlib import suppress
from functools import cache
from importlib.util import find_spec

import typer
from pydantic import ValidationError

import sysrisk
from sysrisk.errors import InputError
from sysrisk.pipeline.step import GROUPS
from sysrisk.registry import installed
from sysrisk.settings.loading import _keys
from sysrisk.settings.overrides import Overrides
from sysrisk.warehouse.query import run_query
from sysrisk_orchestration.cli.commands import app
from tests.manual import pages
from tests.manual.pages import CHECKOUT

ROOT = typer.main.get_command(app)
KEYS = {*_keys(installed().settings), *_keys(Overrides)}
COLUMNS = {f"{table.name}.{c.name}" for table in installed().tables.values() for c in table.columns}
_SOURCES = ("sysrisk", "assets", "quality", "orchestration")
_FOLDERS = (*_SOURCES, "benchmarks", "docs", "sql", "tests", ".ci")
_FILE = re.compile(r"[\w.-]+\.(csv|duckdb|html|json|md|py|toml|txt|wal|xlsx|yaml)")
# Other programs' names, sample cells, and names that are put together at run time.
_FOREIGN = {
    *("NUMBA_NUM_THREADS", "max_connections", "PX_LAST", "LEI_Code", "BNP_SR_10Y", "n.a."),
    *("europe_weekly", "europe_catch_up", "lag_1", "lag_4", "gdp_growth_1", "gdp_growth_4"),
    *("orchestration.definitions", "orchestration.project_instance"),  # the changelog cites them
    "quality.universe.max_stale_share",  # likewise
    *("NAME_history", "NAME.STEP", "danger_NAME"),
    *(
        f"{name}_{form}"
        for name in (
            "ess",
            "ess_now",
            "buffer",
            "buffer_now",
            "change",
            "contribution",
            "contribution_after",
        )
        for form in ("amount", "gdp")
    ),
}


def broken_links(page, text):
    for link in pages.links(text):
        file, _, anchor = link.partition("#")
        target = page.parent / file
        if not target.exists() or (
            anchor and anchor not in pages.anchors(target.read_text("utf-8") if file else text)
        ):
            yield link


def wrong_commands(text, warehouse):
    for language, script in pages.blocks(text):
        if language == "console":
            script = "\n".join(re.findall(r"^\$ (.*)", script, re.MULTILINE))
        if language == "bat":
            script = script.replace(".venv\\Scripts\\", "")
        if language in ("sh", "console", "bat"):
            for words, _ in pages.commands(script):
                if not (_exists(words) and _parses(words, warehouse)):
                    yield " ".join(words)
    for span in pages.spans(text):
        if re.match("--[a-z]", span):
            is_right = any(span.split()[0] in _flags(one) for one in _every_command(ROOT))
        else:
            words = re.sub(r"[][]", "", span).split() if " " in span else [span]
            is_shortened = len(words) > 1 and words[0] in ROOT.commands and words[1] != "="
            is_right = _exists(["sysrisk"] * is_shortened + words)
        if not is_right:
            yield span


def wrong_names(text):
    for language, code in pages.blocks(text):
        if language == "toml" and not _is_valid(tomllib.loads(code)):
            yield code
    own = re.findall(r"^def (\w+)", text, re.MULTILINE)
    yield from (span for span in pages.spans(text) if not (span in own or _is_known(span)))


def _every_command(command):
    yield command
    for inner in getattr(command, "commands", {}).values():
        yield from _every_command(inner)


def _flags(command):
    return {"--help", *(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))}


def _resolve(words):
    command = ROOT
    while words and words[0] in getattr(command, "commands", {}):
        command, words = command.commands[words[0]], words[1:]
    return command, words


def _exists(words):
    match words:
        case [variable, *rest] if re.fullmatch(r"[A-Z_]+=.*", variable):
            return variable.partition("=")[0] in _words() and _exists(rest)
        case ["sysrisk", *rest]:
            command, rest = _resolve(rest)
            flags = {word for word in rest if word.startswith("--")}
            is_unknown = hasattr(command, "commands") and set(rest) - flags
            return flags <= _flags(command) and not is_unknown
        case ["make", target]:
            return f"\n{target}:" in (CHECKOUT / "Makefile").read_text()
        case ["python", "-m", "benchmarks", name] if name != "NAME":
            return (CHECKOUT / f"benchmarks/{name}.py").exists()
        case ["python", "-m", module, *_]:
            return find_spec(module) is not None
        case ["pytest", path, *_]:
            return (CHECKOUT / path).exists()
    return True


def _parses(words, warehouse):
    """With its arguments, their types and its SQL, without running it."""
    if words[0] != "sysrisk":
        return True
    command, rest = _resolve(words[1:])
    try:
        given = command.make_context("sysrisk", rest).params
        if "sql" in given:
            run_query(warehouse, given["sql"])
    except typer.Exit:
        return True
    except (typer.TyperException, InputError):
        return False
    return set(given.get("only") or ()) <= set(GROUPS)


def _is_valid(content):
    if "build-system" in content:
        return content == tomllib.loads((pages.EXAMPLE / "pyproject.toml").read_text())
    for model in (installed().settings, Overrides):
        with suppress(ValidationError):
            return bool(model.model_validate(content))
    return False


def _keys_ending_in(name):
    """A page may leave out the sections that it is about."""
    return [key for key in KEYS if f".{key}".endswith(f".{name}")]


def _takes(key, value):
    """A rule across keys may need others, so only this key's own errors count."""
    path = key.split(".")
    if path[0] == "variants":
        path.insert(1, "NAME")
    try:
        installed().settings.model_validate(tomllib.loads(f"{'.'.join(path)} = {value}"))
    except ValidationError as error:
        return all(problem["loc"] != tuple(path) for problem in error.errors())
    return True


def _is_known(span):
    if span in _FOREIGN or _FILE.fullmatch(span):
        return True
    if found := re.fullmatch(r"\[+([\w.]+?)(\.(?:dutch|\"PATH\"))?\]+(?: (\w+))?", span):
        return ".".join(filter(None, (found[1], found[3]))) in KEYS
    if found := re.fullmatch(r"([\w.]+) = (.+)", span):
        name, value = found.groups()
        is_sql = value.startswith("'") and any(one.endswith(f".{name}") for one in COLUMNS)
        return is_sql or any(_takes(key, value) for key in _keys_ending_in(name))
    if "/" in span and span.partition("/")[0] in _FOLDERS:
        return (CHECKOUT / span).exists() or f'"{span}"' in source()
    if re.fullmatch(r"[a-zA-Z]\w*(\.\w+)+", span):
        return bool(_keys_ending_in(span)) or span in COLUMNS or _is_python(span)
    if re.fullmatch(r"[a-zA-Z]\w*_\w+", span):
        return span in _words()
    return True


def _is_python(name):
    owner, _, member = name.partition(".")
    if owner in sysrisk.__all__:
        return member in {*dir(kind := getattr(sysrisk, owner)), *kind.__annotations__}
    if f'"{name}"' in source() or f"def {member}(" in source():
        return True
    with suppress(ImportError, AttributeError):
        return pkgutil.resolve_name(name) is not None
    return False


@cache
def source():
    files = (file for folder in _SOURCES for file in (CHECKOUT / folder).rglob("*.py"))
    return "\n".join(file.read_text("utf-8") for file in files)


@cache
def _words():
    """The public names, the words of the source, and the variables that tests read."""
    tests = "".join(file.read_text("utf-8") for file in (CHECKOUT / "tests").rglob("*.py"))
    recorded = (CHECKOUT / "tests/release/public_names.txt").read_text("utf-8")
    variables = re.findall(r'environ(?:\.get\(|\[)"(\w+)"', tests)
    return {*re.findall(r"\w+", source() + recorded), *variables}
