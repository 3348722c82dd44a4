"""The input files: their fingerprints, and the observed assets that show them."""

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
from sysrisk.publishing.frozen import input_files
from sysrisk_orchestration.internals.partitions import DATA_VERSION_TAG
from sysrisk_orchestration.markdown import markdown_table
from sysrisk_orchestration.names import Names
from sysrisk_orchestration.specs import source_key

_FILES_SHOWN = 50


def input_fingerprint(folder: Path) -> str:
    """Returns a digest of the names and bytes of the inputs, settings, overrides and suites."""
    return _fingerprint(folder, input_files(folder).values())


def last_fingerprint(project: Project, *, as_guest: bool = False) -> str | None:
    """Returns the `input_fingerprint` of the last catch-up, or None if there was none."""
    stamp = _stamp(project, as_guest)
    return stamp.read_text("utf-8") if stamp.exists() else None


def record_fingerprint(project: Project, fingerprint: str, *, as_guest: bool = False) -> None:
    project.dagster_home.mkdir(parents=True, exist_ok=True)
    _stamp(project, as_guest).write_text(fingerprint, "utf-8")


def _stamp(project: Project, as_guest: bool) -> Path:
    """Returns the fingerprint's file. Each instance has its own, as it hears of no other's runs."""
    return project.dagster_home / ("files-as-guest.stamp" if as_guest else "files.stamp")


def _fingerprint(folder: Path, files: Iterable[Path]) -> str:
    return digest(f"{path.relative_to(folder).as_posix()!a} {_state(path)[0]}" for path in files)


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
    """Returns the input's version and metadata. A file that cannot be parsed has them too."""
    files = project.reader.files(source.name)
    place = files[0] if len(files) == 1 else project.folder / "data" / source.name
    metadata: dict[str, Any] = {"path": dg.MetadataValue.path(str(place))}
    metadata["number of files"] = len(files)
    if not files:
        return "absent", metadata | {"note": "The project has no such file."}
    rows = [(path.relative_to(project.folder).as_posix(), *_state(path)) for path in files]
    listing = markdown_table(("file", "version", "modified (UTC)"), rows[:_FILES_SHOWN])
    return _fingerprint(project.folder, files), metadata | {"files": dg.MetadataValue.md(listing)}


def _state(path: Path) -> tuple[str, str]:
    """Returns a digest of the file's bytes, and when it was modified."""
    try:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return content, f"{datetime.fromtimestamp(path.stat().st_mtime, UTC):%Y-%m-%d %H:%M}"
    except OSError as error:
        return f"unreadable: {error.strerror}", ""
