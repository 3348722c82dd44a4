"""The weekly report: one HTML file that needs no network."""

import re
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from sysrisk.errors import InputError
from sysrisk.project import Project
from sysrisk.registry import installed
from sysrisk.report import (
    agreement,
    attribution,
    banks,
    certainty,
    charts,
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
from sysrisk.report.blocks import Section, day
from sysrisk.report.data import ReportData
from sysrisk.report.terms import with_terms
from sysrisk.threads import one_blas_thread

Builder = Callable[[ReportData], Section | list[Section] | None]
_SECTIONS: tuple[Builder, ...] = (
    summary.summary,
    history.history,
    attribution.countries,
    attribution.ranking,
    certainty.certainty,
    attribution.capital,
    national.within_countries,
    agreement.agreement,
    indicators.indicators,
    macro.outlook,
    track_record.record,
    banks.key,
    records.quality,
    tails.by_model,
    dependence.together,
    dependence.factors,
    distress.insurance,
    distress.joint_distress,
    records.provenance,
    banks.pages,
)
FOLDER, BRIEF = "reports", "-brief"
_STAMP = re.compile(rb'<meta name="ledger" content="(\w*)">')
_SYNTHETIC = "Synthetic data: these banks, countries and quotes are invented."


def write_report(
    data: ReportData,
    path: Path | None = None,
    notices: Sequence[str] = (),
    *,
    about: Sequence[str] = (),
    stamp: str = "",
    brief: bool = False,
) -> Path:
    """`about` and `notices` stand at the top. The file appears whole or not at all."""
    path = path or data.project.folder / FOLDER / f"{data.week}{BRIEF * brief}.html"
    sections, omissions = _sections(data, (summary.summary,) if brief else _SECTIONS)
    title = f"Systemic risk, week of {day(data.week)}"
    return write_page(data.project, path, title, sections, [*notices, *omissions], about, stamp)


def write_page(
    project: Project,
    path: Path,
    title: str,
    sections: Sequence[Section],
    notices: Sequence[str] = (),
    about: Sequence[str] = (),
    stamp: str = "",
) -> Path:
    """The first section stands under the title, and any others follow a table of contents."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is no name for a report. End it in .html.")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template("page.html").render(
        title=title,
        about=about,
        stamp=stamp,
        notices=[
            *[_SYNTHETIC] * project.settings.synthetic,
            *(n.replace("`", "") for n in notices),
            *installed().warnings(project.settings),
        ],
        sections=with_terms(sections),
        dark=charts.DARK,
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(page, "utf-8")
    return partial.replace(path)


def stamp_of(path: Path) -> str | None:
    """Returns the `stamp` that a report was written with, or None for another file."""
    with path.open("rb") as file:
        found = _STAMP.search(file.read(1000))
    return found[1].decode() if found else None


def _sections(data: ReportData, builders: Sequence[Builder]) -> tuple[list[Section], list[str]]:
    """Returns the sections, and why some are left out. A bad file costs only those that read it."""
    sections, omissions = [], []
    with data.project.warehouse.kept_open(), one_blas_thread():
        for build in builders:
            try:
                built = build(data) or []
                sections += built if isinstance(built, list) else [built]
            except InputError as error:
                omissions.append(f"The section on {build.__name__} is left out: {error}")
    return sections, omissions
