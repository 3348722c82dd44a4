"""Checks publications against their checksums and one another, and recomputes their figures."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sysrisk.errors import InputError
from sysrisk.pipeline import versions
from sysrisk.project import Project
from sysrisk.publishing import record
from sysrisk.publishing.figures import differences, recomputed_figures
from sysrisk.publishing.frozen import frozen_in
from sysrisk.publishing.record import DamagedPublication, Manifest, Publication, name_of
from sysrisk.publishing.tables import Frames, frames_of, stored_frames
from sysrisk.registry import installed
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.tables.published import PUBLICATIONS
from sysrisk.wording import listing

_SHOWN = 5


@dataclass(frozen=True)
class Verdict:
    """`name` is that of an entry of published/. Without `faults`, it has a `publication`."""

    name: str
    faults: list[str]
    publication: Publication | None = None


def verify(project_folder: Path, week: date | None, stored: Frames | None) -> Iterator[Verdict]:
    """Yields a verdict on each publication that there is or should be.

    `stored` are the warehouse's tables, which remember a publication that no later one cites.
    """
    root = project_folder / record.FOLDER
    witnesses = cited_checksums(project_folder, stored)
    for name in expected_names(project_folder, stored):
        if week is None or name.startswith(str(week)):
            yield _verdict(root / name, witnesses.get(name, {}), stored)
    for path in sorted(root.glob(f"{week or ''}*")):
        if path.name != record.DRAFT and not record.NAME.fullmatch(path.name):
            yield Verdict(path.name, ["it was added, and is no publication"])


def cited_checksums(project_folder: Path, stored: Frames | None) -> dict[str, dict[str, str]]:
    """Returns for each publication the checksums that others have of it, by who has them."""
    cited: dict[str, dict[str, str]] = {}
    for one in record.publications(project_folder):
        for name, checksum in one.manifest.follows.items():
            cited.setdefault(name, {})[one.manifest.name] = checksum
    for row in stored[PUBLICATIONS].to_dicts() if stored else ():
        name = name_of(row["week"], row["version"])
        cited.setdefault(name, {})["the warehouse"] = row["checksum"]
    return cited


def expected_names(project_folder: Path, stored: Frames | None) -> list[str]:
    """Returns the publications of which there is any trace, with their earlier versions."""
    names = {*record.names_in(project_folder), *cited_checksums(project_folder, stored)}
    parts = (name.split("-v") for name in names)
    known = {(week, number) for week, last in parts for number in range(1, int(last) + 1)}
    return [f"{week}-v{number}" for week, number in sorted(known)]


def lost_names(project: Project) -> list[str]:
    """Returns the publications whose figures cannot be read from the folder."""
    readable = {one.manifest.name for one in record.publications(project.folder)}
    return [n for n in expected_names(project.folder, stored_frames(project)) if n not in readable]


def _verdict(folder: Path, witnesses: dict[str, str], stored: Frames | None) -> Verdict:
    if not folder.exists():
        return Verdict(folder.name, ["it is missing"])
    try:
        one = record.read_publication(folder)
    except DamagedPublication as error:
        return Verdict(folder.name, [str(error)])
    faults = list(one.file_faults())
    if others := [who for who, checksum in witnesses.items() if checksum != one.checksum]:
        faults.append(f"it was rewritten: its checksum is not the one in {listing(others)}")
    if not faults:
        faults = [*_recomputing_faults(one), *(_table_faults(one, stored) if stored else ())]
    return Verdict(folder.name, faults, one)


def _table_faults(one: Publication, stored: Frames) -> Iterator[str]:
    own = {"week": one.manifest.week, "version": one.manifest.version}
    if stored[PUBLICATIONS].filter(**own).is_empty():
        return  # the warehouse is older, and the next run adds the rows
    for table, rows in frames_of([one]).items():
        kept = stored[table].filter(**own).drop("is_latest")
        if not kept.equals(table.conform(rows).drop("is_latest")):
            yield f"the warehouse's {table.name} has other rows; `sysrisk run` puts them back"


def _recomputing_faults(one: Publication) -> list[str]:
    manifest = one.manifest
    try:
        with frozen_in(one) as frozen:
            had_proxies = PROXY_SPREADS.name in manifest.code
            figures = recomputed_figures(frozen, manifest.week, had_proxies=had_proxies)
        found = list(differences(one.figures, figures)) if figures else ["the week has no results"]
    except (InputError, DamagedPublication) as error:
        found = [str(error)]
    if not found:
        return []
    more = [f"and {len(found) - _SHOWN} more"] * (len(found) > _SHOWN)
    return [*(f"recomputed, {line}" for line in found[:_SHOWN]), *more, _whose_fault(manifest)]


def _whose_fault(manifest: Manifest) -> str:
    steps, libraries = installed().steps, json.loads(versions.library_versions())
    code = {step.name: versions.code_version(step) for step in steps if step.name in manifest.code}
    others = [
        f"{name} {was} (here {libraries.get(name, 'absent')})"
        for name, was in manifest.libraries.items()
        if libraries.get(name) != was
    ]
    if changed := [name for name, was in manifest.code.items() if code.get(name) != was]:
        others.append(f"other code for {', '.join(changed)}")
    if not others:
        return "the code and libraries are those that published it, so they do not explain this"
    return (
        "its files are intact, and the difference may come from another release's code: it was "
        f"published with {listing(others)}. Install the versions in its {record.MANIFEST} in a "
        "new environment, and verify there"
    )
