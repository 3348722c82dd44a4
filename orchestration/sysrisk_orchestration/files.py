"""The input files as observed assets: where they are, and which version a run saw."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import dagster as dg

from sysrisk.inputs.source import Source
from sysrisk.pipeline.step import Step
from sysrisk.pipeline.versions import digest
from sysrisk.project import Project
from sysrisk_orchestration.internals.partitions import DATA_VERSION_TAG
from sysrisk_orchestration.markdown import markdown_table
from sysrisk_orchestration.names import Names
from sysrisk_orchestration.specs import source_key

_FILES_SHOWN = 50


def file_assets(project: Project, steps: Iterable[Step], names: Names) -> dg.AssetsDefinition:
    sources = _sources(steps, names)
    specs = [
        dg.AssetSpec(key, description=one.description, group_name=names.of("files"), kinds={"csv"})
        for key, one in sources.items()
    ]

    @dg.multi_observable_source_asset(name=names.of("sysrisk_files"), specs=specs, can_subset=True)
    def observe(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]  # noqa: ANN202
        present = Project(project.folder)
        for key in context.selected_asset_keys:
            version, metadata = _describe(present, sources[key])
            yield dg.ObserveResult(
                asset_key=key, data_version=dg.DataVersion(version), metadata=metadata
            )

    return observe


def observations(
    project: Project, steps: Iterable[Step], names: Names
) -> Iterator[dg.AssetObservation]:
    for key, source in _sources(steps, names).items():
        version, metadata = _describe(project, source)
        yield dg.AssetObservation(key, metadata=metadata, tags={DATA_VERSION_TAG: version})


def _sources(steps: Iterable[Step], names: Names) -> dict[dg.AssetKey, Source]:
    needed = (need.of for step in steps for need in step.needs)
    return {source_key(one, names): one for one in needed if isinstance(one, Source)}


def _describe(project: Project, source: Source) -> tuple[str, dict[str, Any]]:
    """The version follows the files' bytes, so a file that cannot be parsed has one too."""
    files = project.reader.files(source.name)
    place = files[0] if len(files) == 1 else project.folder / "data" / source.name
    metadata: dict[str, Any] = {"path": dg.MetadataValue.path(str(place))}
    if not files:
        return "absent", metadata | {"note": "The project has no such file."}
    rows = [(path.relative_to(project.folder).as_posix(), *_state(path)) for path in files]
    listing = markdown_table(("file", "version", "modified (UTC)"), rows[:_FILES_SHOWN])
    version = digest(f"{name!a} {content}" for name, content, _ in rows)
    return version, metadata | {"files": dg.MetadataValue.md(listing)}


def _state(path: Path) -> tuple[str, str]:
    try:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return content, f"{datetime.fromtimestamp(path.stat().st_mtime, UTC):%Y-%m-%d %H:%M}"
    except OSError as error:
        return f"unreadable: {error.strerror}", ""
