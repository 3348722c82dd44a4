"""The weekly report: one HTML file that needs no network."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path

import jinja2

from sysrisk.blas import one_blas_thread
from sysrisk.errors import InputError
from sysrisk.report import (
    agreement,
    attribution,
    certainty,
    dependence,
    distress,
    history,
    indicators,
    macro,
    national,
    records,
    summary,
    tails,
    track_record,
)
from sysrisk.report.blocks import Section
from sysrisk.report.data import ReportData
from sysrisk.threads import run_threads

_SECTIONS = (
    summary.summary,
    certainty.certainty,
    history.history,
    attribution.countries,
    attribution.ranking,
    attribution.capital,
    national.within_countries,
    dependence.factors,
    dependence.together,
    tails.by_model,
    distress.insurance,
    distress.joint_distress,
    agreement.agreement,
    indicators.indicators,
    macro.outlook,
    track_record.record,
    records.quality,
    records.provenance,
)
# Built on a second thread while the first loads numba and simulates. They must use no model that is
# imported late: two threads that import one package at once can each get it half made.
_ASIDE = (
    track_record.record,
    history.history,
    distress.joint_distress,
    agreement.agreement,
    indicators.indicators,
)
_SYNTHETIC = "Synthetic data: these banks, countries and quotes are invented."


def write_report(data: ReportData, path: Path | None = None, notices: Sequence[str] = ()) -> Path:
    """`notices` stand at the top. The file appears whole or not at all."""
    path = path or data.project.folder / "reports" / f"{data.week}.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is no name for a report. End it in .html.")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."), autoescape=True, trim_blocks=True
    )
    sections, omissions = _sections(data)
    page = templates.get_template("page.html").render(
        week=data.week,
        notices=[
            *[_SYNTHETIC] * data.project.settings.synthetic,
            *(n.replace("`", "") for n in notices),
            *omissions,
        ],
        sections=sections,
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(page, "utf-8")
    return partial.replace(path)


def _sections(data: ReportData) -> tuple[list[Section], list[str]]:
    """A file that cannot be read costs only the sections that read it."""

    def attempt(build: Callable[[ReportData], Section | None]) -> Section | str | None:
        try:
            return build(data)
        except InputError as error:
            return f"The section on {build.__name__} is left out: {error}"

    with data.project.warehouse.kept_open(), one_blas_thread(), ThreadPoolExecutor(1) as pool:
        aside = {build: pool.submit(attempt, build) for build in _ASIDE if run_threads() > 1}
        here = {build: attempt(build) for build in _SECTIONS if build not in aside}
    made = [aside[build].result() if build in aside else here[build] for build in _SECTIONS]
    sections = [one for one in made if isinstance(one, Section)]
    return sections, [one for one in made if isinstance(one, str)]
