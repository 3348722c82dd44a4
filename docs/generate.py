"""Writes the reference pages from the declarations: `make docs`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from sysrisk.pipeline.step import GROUPS
from sysrisk.registry import installed

FOLDER = Path(__file__).parent
_EFFECTS = {"reject_quote": "; drops the quote", "exclude_bank": "; drops the bank", None: ""}
_WORDED_BY_CASE = {
    "illiquid_quote": "{bank} has a [thin quote](quotes.md#thin-quotes): {symptoms}."
}
_USUAL_SETTINGS = {
    "preset": "to get [the paper's figures](methods.md#the-papers-conventions), with `paper`",
    "calendar.start": "to leave out the early weeks",
    "calendar.end": "if the history is closed, so that no later week waits for data",
    "money.currency": "to name the currency of the results",
    "money.unit": "to get amounts in words, with `million` if the files are in millions",
    "default_probability.recovery": "to 0.4 if all your quotes are senior",
    "spreads.addon_ratio": "if you know how much wider subordinated spreads are than senior ones",
    "liabilities.publication_lag_days": "to 0 if your dates are those of publication",
    "dependence.factors": "to 1 for a handful of banks",
    "simulation.tail_probability": "to 0.01 for the worst 1% of years",
    "operations.schedule": "to run at another time",
    "alerts.ess_above": "to be told when ESS passes a level of your own",
}


def data_dictionary() -> Iterator[str]:
    yield "# Data dictionary\n"
    yield "The tables and views of `warehouse.duckdb`. `make docs` writes this page.\n"
    yield (
        "A table marked *with history* has a twin, `NAME_history`, of the rows that were restated "
        "or withdrawn, with `replaced_at` (UTC) and `replaced_by` (the Dagster run).\n"
    )
    twins = {table.history.name for table in installed().tables.values() if table.keeps_history}
    for table in (table for table in installed().tables.values() if table.name not in twins):
        key = f" Key: {', '.join(table.key)}." if table.key else ""
        marks = " *A view.*" * table.view + " *With history.*" * table.keeps_history
        yield f"## {table.name}\n\n{table.meaning}{key}{marks}\n"
        whole = installed().tables[table.name.removeprefix("baseline_")]
        copied = () if whole is table else whole.schema
        if not (columns := [column for column in table.columns if column.name not in copied]):
            continue
        yield "| column | type | unit | meaning | from |\n| --- | --- | --- | --- | --- |"
        for column in columns:
            cells = (column.type, column.unit, column.meaning, ", ".join(column.origins))
            yield _row(f"`{column.name}`", *cells)
        yield ""


def rules_reference() -> Iterator[str]:
    yield "# Rules\n"
    yield (
        "Every rule that can appear in `quality_findings`, under the step that it judges. An error "
        "holds that step's week, and a warning holds nothing. [Data quality](quality.md) explains "
        "them, and the [settings](settings.md#qualityquotes) have their thresholds. Words in "
        "capitals stand for the finding's own values. `make docs` writes this page.\n"
    )
    for group in GROUPS:
        yield f"## {group}\n"
        for step in (step for step in installed().of_group(group) if step.suite):
            yield f"### {step.name}\n\nSuite `{step.suite.name}`. {step.suite.description}\n"
            yield "| rule | kind | message |\n| --- | --- | --- |"
            for rule in step.suite.rules(installed().settings()):
                kind = rule.severity + _EFFECTS[rule.effect]
                message = _WORDED_BY_CASE.get(rule.name, rule.detail)
                yield _row(f"`{rule.name}`", kind, _with_capitals(message))
            yield ""


def _with_capitals(template: str) -> str:
    spaced = re.sub(r"(?<=[.}])(?=\{)", " ", template)
    return re.sub(r"\{(\w+)[^}]*\}", lambda field: field[1].upper(), spaced)


def settings_reference() -> Iterator[str]:
    yield "# Settings\n"
    yield (
        "`sysrisk.toml` in the project folder. Every key is optional, and an unknown key is an "
        "error. Changing a key outdates the weeks of the steps that use it. `make docs` writes "
        "this page.\n"
    )
    yield "## The usual ones\n"
    yield "Most projects need no others. `money.unit` is the key `unit` under `[money]`.\n"
    yield "| key | default | change it |\n| --- | --- | --- |"
    for key, reason in _USUAL_SETTINGS.items():
        yield _row(f"`{key}`", _default(_field(installed().settings, key)), reason)
    yield "\n## At the top of the file\n"
    yield from _section(installed().settings, "")


def _field(model: Any, key: str) -> FieldInfo:
    name, _, rest = key.partition(".")
    field: FieldInfo = model.model_fields[name]
    return _field(field.annotation, rest) if rest else field


def _section(model: type[BaseModel], path: str, *, is_list: bool = False) -> Iterator[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    keys = {name: field for name, field in fields.items() if not _inner_model(field.annotation)}
    if keys:
        if path:
            yield f"## [[{path}]]\n" if is_list else f"## [{path}]\n"
        yield "| key | default | meaning |\n| --- | --- | --- |"
        yield from (_row(f"`{name}`", _default(f), _meaning(f)) for name, f in keys.items())
        yield ""
    for name, field in fields.items():
        if inner := _inner_model(field.annotation):
            container = get_origin(field.annotation)
            inner_path = f"{path}.{name}".lstrip(".") + ".NAME" * (container is dict)
            yield from _section(inner, inner_path, is_list=container in (list, tuple))


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    if hasattr(annotation, "model_fields"):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "unset" if value is None else f"`{json.dumps(to_jsonable_python(value))}`"


def _meaning(field: FieldInfo) -> str:
    options = (field.annotation, *get_args(field.annotation))
    choices = [f"`{c}`" for one in options if get_origin(one) is Literal for c in get_args(one)]
    return (field.description or "") + (f" One of {', '.join(choices)}." if choices else "")


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def pages() -> dict[Path, str]:
    lines = {
        "data-dictionary.md": data_dictionary(),
        "rules.md": rules_reference(),
        "settings.md": settings_reference(),
    }
    return {FOLDER / name: "\n".join(page) for name, page in lines.items()}


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content, "utf-8")
