"""Says what a recomputation changes in a week's rows, and which inputs or settings caused that."""

import json
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import polars as pl

from sysrisk.analysis.provenance import DELIVERED, stored_rows, with_delivered
from sysrisk.analysis.week_status import changed_settings_and_code
from sysrisk.inputs.source import Source
from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.tables.core.risk import BANK_RISK, SYSTEM_RISK
from sysrisk.tables.declaration import LOCATION, Table
from sysrisk.tables.records import RESTATED_WEEKS
from sysrisk.warehouse import Warehouse
from sysrisk.weeks import WEEK

CHANGE_HEADINGS = ("row", "column", "was", "is")
_MOST_CAUSES, _MOST_SHARES, _MOST_CHANGES = 10, 30, 10
_LEADING = ("pces", "ess", "contribution", "spread_bp")
_MORE = "and other changes"
_SIZE, _RANK = "size of the move", "rank of the column"
_Record = tuple[date, datetime, list[str]]


def restatement_records(
    plan: Plan, step: Step, entries: Sequence[Entry], rows: Rows
) -> pl.DataFrame:
    """Returns the rows of `restated_weeks` for entries that are about to replace other results."""
    if not entries:
        return RESTATED_WEEKS.empty()
    weeks = [entry.week for entry in entries]
    cells = {
        output: _changed_in(plan, output, weeks, rows[output.table])
        for output in step.outputs
        if output.is_asset or output.table in (SYSTEM_RISK, BANK_RISK)
    }
    causes = _causes(plan, step, entries, cells[step.outputs[0]])
    records = []
    for output in step.assets:
        counts = dict(cells[output].group_by("week").len().iter_rows())
        changes = _leading_changes(output, cells).rows_by_key("week")
        records += [
            (
                *(output.asset, new.week, new.written_at, new.run_id, new.content_version),
                json.dumps(causes[new.week], ensure_ascii=False),
                counts.get(new.week, 0),
                json.dumps(changes.get(new.week, []), ensure_ascii=False),
            )
            for new in entries
            if causes[new.week]
        ]
    return pl.DataFrame(records, schema=RESTATED_WEEKS.schema, orient="row")


def standing_restatements(
    warehouse: Warehouse, asset: str, entries: Sequence[Entry]
) -> dict[date, dict[str, Any]]:
    """Returns by week the latest restatement, if it gave the rows that the week still has."""
    versions = {entry.week: entry.content_version for entry in entries}
    found = _records_of(warehouse, asset, min(versions), max(versions))
    return {
        row["week"]: row | {name: json.loads(row[name]) for name in ("causes", "changes")}
        for row in found.unique("week", keep="last").iter_rows(named=True)
        if row["content_version"] == versions.get(row["week"])
    }


def _records_of(warehouse: Warehouse, asset: str, first: date, last: date) -> pl.DataFrame:
    return warehouse.select(
        "FROM restated_weeks WHERE asset = $asset AND week BETWEEN $first AND $last "
        "ORDER BY week, restated_at",
        {"asset": asset, "first": first, "last": last},
    )


def _changed_in(
    plan: Plan, output: Output, weeks: Sequence[date], new: pl.DataFrame
) -> pl.DataFrame:
    is_restated = pl.col("week").is_in(weeks)
    old = stored_rows(plan.project, output, weeks)
    new = with_delivered(plan.project, output.table, new.filter(is_restated))
    return changed_cells(output.table, old.filter(is_restated), new)


def _leading_changes(output: Output, cells: Mapping[Output, pl.DataFrame]) -> pl.DataFrame:
    """Returns each week's ESS and shares, if the step has them, then the largest other changes."""
    of_table = {one.table: found for one, found in cells.items()}
    own, parts = cells[output], []
    if SYSTEM_RISK in of_table:
        shares = output.table if "pces" in output.table.schema else BANK_RISK
        for table, column in ((SYSTEM_RISK, "ess"), (shares, "pces")):
            parts.append(of_table[table].filter(column=column).group_by("week").head(_MOST_SHARES))
            own = own.filter(pl.col("column") != column) if table == output.table else own
    parts.append(own.group_by("week").head(_MOST_CHANGES))
    return pl.concat(part.select("week", *CHANGE_HEADINGS) for part in parts)


def main_column(table: Table) -> str | None:
    """Returns the figure that stands for a row: a share, ESS, a quote, or else the first."""
    figures = [name for name, kind in table.schema.items() if kind.is_float()]
    others = [name for name in figures if name not in table.key]
    return next((name for name in (*_LEADING, *others) if name in figures), None)


def changed_cells(table: Table, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Returns the changes by week: the main figure's first, and among equals the largest.

    A row that came or went is one line, on top. Rows that cite a file keep their place in it.
    """
    key, main = _identity(table, old, new), main_column(table)
    values = [name for name in table.schema if name not in key]
    both = old.with_columns(is_there=True).join(
        new.with_columns(is_there=True), key, "full", coalesce=True, nulls_equal=True, suffix=" now"
    )
    parts = [_text(table, name, name) for name in key if name != "week"]
    label = pl.concat_str(parts, separator=" ", ignore_nulls=True) if parts else pl.lit("")
    is_kept = pl.col("is_there").is_not_null() & pl.col("is_there now").is_not_null()
    cited = [pl.coalesce(f"{name} now", name).alias(name) for name in LOCATION if name in values]
    cited += [pl.col(DELIVERED)] if DELIVERED in new.columns else []

    def lines(rows: pl.DataFrame, column: str, *cells: pl.Expr, size: pl.Expr) -> pl.DataFrame:
        named = zip(CHANGE_HEADINGS, (label, pl.lit(column), *cells), strict=True)
        rank = pl.lit(0 if column == (main or "") else 1 + column.endswith("_se"))
        return rows.select("week", rank.alias(_RANK), size.alias(_SIZE), *cited, **dict(named))

    presence = (
        pl.when(f"is_there{side}")
        .then(_text(table, main, main + side * (main in values)) if main else pl.lit("present"))
        .otherwise(pl.lit("absent"))
        for side in ("", " now")
    )
    found = [lines(both.filter(~is_kept), main or "", *presence, size=pl.lit(float("inf")))]
    for name in (name for name in values if name not in LOCATION):
        was, now, size = pl.col(name), pl.col(f"{name} now"), pl.lit(0.0)
        if table.schema[name].is_float():
            # In units of the column's usual size, so that any columns can be compared.
            size = ((now - was).abs() / (new[name].abs().mean() or 1.0)).fill_null(1.0)
        texts = (_text(table, name, name + side) for side in ("", " now"))
        found.append(lines(both.filter(is_kept, was.ne_missing(now)), name, *texts, size=size))
    order = ["week", _RANK, _SIZE, "row", "column"]
    ranked = pl.concat(found).sort(order, descending=[name == _SIZE for name in order])
    return ranked.drop(_RANK, _SIZE)


def _text(table: Table, declared: str, column: str) -> pl.Expr:
    return cell_text(table, pl.col(column), table.schema[declared])


def cell_text(table: Table, cell: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Returns a computed figure with six digits, and one from a file with as many as it has."""
    if not kind.is_float():
        return cell.cast(pl.String)
    digits = 12 if LOCATION[0] in table.schema else 6
    return cell.round_sig_figs(digits).cast(pl.String).str.strip_suffix(".0")


def _identity(table: Table, *frames: pl.DataFrame) -> list[str]:
    """A key may end in the value, so that conflicting quotes can be stored side by side."""
    *rest, last = table.key or [name for name in table.schema if name not in LOCATION]
    is_value = table.schema[last].is_float() and not any(
        frame.select(rest).is_duplicated().any() for frame in frames
    )
    return rest if is_value else [*rest, last]


def _causes(
    plan: Plan, step: Step, entries: Sequence[Entry], cells: pl.DataFrame
) -> dict[date, list[str]]:
    """A step inherits the causes of the weeks that it reads, so a share names the file's row."""
    cited = _cited_changes(cells) if step.mirrors else {}
    records = {
        need: _parent_records(plan, need, entries[0].week, entries[-1].week)
        for _, need in step.parents
    }
    found = {}
    for new in entries:
        old = plan.ledger[step.name][new.week]
        causes = list(changed_settings_and_code(plan, old, new.settings, new.code_version))
        if old.status == "held":
            causes.append(f"the week of {new.week} is no longer held")
        if step.mirrors:  # a change in its findings alone restates nothing
            causes += cited.get(new.week, [])
        elif old.inputs_version != new.inputs_version:
            read = {n: r for n, r in records.items() if n in step.needs or old.status == "held"}
            inherited = _distinct(_inherited(plan, read, old))
            causes += inherited or ([] if old.status == "held" else [_unnamed(plan, step, old)])
        causes = _distinct(causes or ([] if step.mirrors else ["it was recomputed"]))
        named = [cause for cause in causes if cause != _MORE][:_MOST_CAUSES]
        found[new.week] = named + [_MORE] * (len(named) < len(causes))
    return found


def _cited_changes(cells: pl.DataFrame) -> dict[date, list[str]]:
    found: dict[date, list[str]] = {}
    for cell in cells.group_by("week").head(_MOST_CAUSES + 1).iter_rows(named=True):
        delivered = cell.get(DELIVERED)
        found.setdefault(cell["week"], []).append(
            f"{cell['source_file']} row {cell['source_row']}: {cell['column']} of {cell['row']} "
            f"was {cell['was'] or 'empty'} and is {cell['is'] or 'empty'}"
            + ("" if delivered is None else f" (delivered as {delivered:.12g})")
        )
    return found


def _parent_records(plan: Plan, need: Need, first: date, last: date) -> list[_Record]:
    first -= WEEK * need.weeks_back(plan.project.settings)
    found = _records_of(plan.project.warehouse, need.of.name, first, last)
    rows = found.select("week", "restated_at", "causes").iter_rows()
    return [(week, at, json.loads(causes)) for week, at, causes in rows]


def _inherited(plan: Plan, records: Mapping[Need, list[_Record]], old: Entry) -> Iterator[str]:
    for need, of_parent in records.items():
        first = old.week - WEEK * need.weeks_back(plan.project.settings)
        start, end = (bisect_left(of_parent, (week,)) for week in (first, old.week + WEEK))
        for _, restated_at, causes in reversed(of_parent[start:end]):
            if restated_at > old.written_at:
                yield from causes


def _unnamed(plan: Plan, step: Step, old: Entry) -> str:
    """Returns the cause where no earlier values are stored: another file, or a week that is new."""
    names = [f"data/{need.of.name}" for need in step.needs if isinstance(need.of, Source)]
    for parent, need in step.parents:
        first = old.week - WEEK * need.weeks_back(plan.project.settings)
        entries = plan.ledger[parent.name].values()
        if any(first <= e.week <= old.week and e.written_at > old.written_at for e in entries):
            names.append(parent.name)
    return f"what is read from {' or '.join(dict.fromkeys(names)) or 'its inputs'} has changed"


def _distinct(causes: Iterable[str]) -> list[str]:
    """Returns one cause more than is shown, at most, and reads no further."""
    seen: dict[str, None] = {}
    for cause in causes:
        seen[cause] = None
        if len(seen) > _MOST_CAUSES:
            break
    return list(seen)
