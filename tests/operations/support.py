"""What the tests of running a project share."""

import json
import re
import threading
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import polars as pl

from sysrisk.demo import core
from sysrisk.demo.world import invent
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.graph import build_definitions, weekly_partitions
from sysrisk_orchestration.instance import prepare_home
from sysrisk_orchestration.tags import range_tags
from tests.support import add_settings as add_settings
from tests.support import edit_csv, select, set_cell

LAST = date(2024, 12, 30)
QUOTES = "data/cds/subordinated.csv"


def write_tiny_project(folder, operations="report = false"):
    """6 banks and 12 weeks to LAST, with the inputs of the main model only.

    Its settings end in [operations].
    """
    world = invent(6, 12, 1)
    for write in (core.write_settings, core.write_banks, core.write_quotes, core.write_liabilities):
        write(world, folder)
    add_settings(folder, f"[simulation]\ndraws = 1024\n[operations]\n{operations}")
    return folder


def spoil_quote(folder, day):
    """Returns how a finding cites it."""
    bank = pl.read_csv(folder / QUOTES).columns[1]
    row = set_cell(folder / QUOTES, day, bank, -5)
    return f"{bank} on {day} is -5 bp in {QUOTES} row {row}"


def hold_back_quotes(folder, days):
    """Takes those days out of the CDS files. Returns a function that puts them back."""
    whole = {path: path.read_bytes() for path in (folder / "data/cds").iterdir()}
    for path in whole:
        edit_csv(path, lambda cells: cells.filter(~days))
    return lambda: [path.write_bytes(content) for path, content in whole.items()]


def since(day):
    return pl.first() >= str(day)


def before(day):
    return pl.first() < str(day)


def weeks_with_results(folder):
    return set(select(folder, "FROM system_risk WHERE variant = 'baseline'")["week"])


def instance_of(folder):
    return dg.DagsterInstance.from_config(str(prepare_home(Project(folder))))


def colours(folder, asset):
    """MATERIALIZED, FAILED, IN_PROGRESS or MISSING for each week, as the UI shows them."""
    weeks = weekly_partitions(Plan(Project(folder), STEPS))
    with instance_of(folder) as instance:
        keys = weeks.get_partition_keys()
        found = instance.get_status_by_partition(dg.AssetKey(asset), keys, weeks) or {}
    return {date.fromisoformat(k): found[k].value if found.get(k) else "MISSING" for k in keys}


def run_weekly(folder, assets, first=LAST, last=LAST):
    """Materializes as the UI does."""
    job = build_definitions(Plan(Project(folder), STEPS)).resolve_job_def("weekly")
    with instance_of(folder) as instance:
        return job.execute_in_process(
            {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance,
            asset_selection=[dg.AssetKey(asset) for asset in assets],
            tags=range_tags(first, last),
            raise_on_error=False,
        )


def metadata(folder, asset, week, fetch="materializations"):
    """What the week's latest event says."""
    wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[str(week)])
    with instance_of(folder) as instance:
        [record] = getattr(instance, f"fetch_{fetch}")(wanted, limit=1).records
    event = record.asset_materialization or record.asset_observation
    return {name: one.value for name, one in event.metadata.items()}


def table_lines(markdown):
    """The lines of a Markdown table, as a reader sees them: each a dict by column."""
    rows = [line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("| ")]
    head, _, *lines = ([re.sub(r"\\(.)", r"\1", cell) for cell in row] for row in rows)
    return [dict(zip(head, line, strict=True)) for line in lines]


def not_green(folder, asset):
    return {week: c for week, c in colours(folder, asset).items() if c != "MATERIALIZED"}


@contextmanager
def webhook(*statuses, answer=b"", tls=None):
    """A server on loopback that answers with `statuses`, then 200. Gives its URL and messages."""
    received, answers = [], list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(answers.pop(0) if answers else 200)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret", received
        finally:
            server.shutdown()
