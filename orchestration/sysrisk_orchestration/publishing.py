"""Publishes a week, and tells whoever takes notices when a published week is restated."""

import json
from collections.abc import Iterator
from datetime import date

from sysrisk.analysis.provenance import headline_entries, settings_used
from sysrisk.analysis.week_status import State, headline_step, step_states, why_outdated
from sysrisk.errors import InputError, SysriskError
from sysrisk.inputs.overrides import all_overrides
from sysrisk.pipeline import versions
from sysrisk.pipeline.maintenance import has_other_banks
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import DAILY
from sysrisk.project import Project
from sysrisk.publishing import record
from sysrisk.publishing.figures import differences, recomputed_figures, stored_figures
from sysrisk.publishing.frozen import frozen_now, input_files
from sysrisk.publishing.record import ListedOverride, Manifest, Publication, name_of
from sysrisk.publishing.restatements import restatement_lines, restatements
from sysrisk.publishing.tables import published_frames, stored_frames
from sysrisk.publishing.verify import expected_names
from sysrisk.tables.published import PUBLICATIONS
from sysrisk.warehouse.writes import now
from sysrisk.weeks import describe
from sysrisk.wording import some_of
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.notify import Notice, notify
from sysrisk_orchestration.reporting import write_published_report

_REMEDIES = {
    State.NOT_RUN: "`sysrisk run` computes it.",
    State.HELD: "`sysrisk status` says why the gate holds it.",
    State.WAITING: "`sysrisk status` says for which data.",
}


def publish_week(project: Project, week: date, by: str, note: str | None) -> Publication:
    """Adds the week's next version to published/. The caller holds the run lock.

    It judges a copy of the inputs, so those that it keeps are those that give the figures.
    """
    names = expected_names(project.folder, stored_frames(project))
    version = 1 + sum(name.startswith(str(week)) for name in names)
    if version > 1 and not note:
        raise InputError(
            f"The week of {week} is already published. Say with --note why there is a version "
            f"{version}."
        )
    with frozen_now(project) as frozen:
        plan = Plan(frozen, STEPS)
        for reason in _refusals(plan, week):
            raise InputError(f"The week of {week} cannot be published: {reason}")
        figures = stored_figures(project.warehouse, [week])[week]
        recomputed = recomputed_figures(frozen, week)
        for fault in differences(figures, recomputed) if recomputed else ["it has no results"]:
            raise SysriskError(
                f"The week of {week} cannot be published, as it would not verify: recomputed, "
                f"{fault}. The libraries may have changed since the run, or the warehouse was "
                "edited. Materialize the week and its window again in the UI."
            )
        manifest = _manifest(plan, week, version, by, note, _uncited(project))
        report = frozen.folder / record.REPORT
        write_published_report(plan, manifest, record.publications(project.folder), report)
        inputs = input_files(frozen.folder)
        return record.add_publication(project.folder, manifest, figures, report, inputs)


def announce_restatements(plan: Plan, run_id: str) -> str | None:
    """Tells of each once, even if the run that made it died. Returns what went wrong."""
    stamp = plan.project.dagster_home / "restatements.stamp"
    told = stamp.read_text("utf-8").split() if stamp.exists() else []
    found = {
        versions.digest([one.publication.checksum, json.dumps(one.figures)]): one
        for one in restatements(plan)
    }
    if new := [one for key, one in found.items() if key not in told]:
        summary = " ".join(restatement_lines(plan, new, name_banks=False))
        notice = Notice("restated", summary, restatement_lines(plan, new), run_id)
        if problem := notify(plan.project, notice):
            return problem
    if list(found) != told:
        stamp.parent.mkdir(parents=True, exist_ok=True)
        stamp.write_text("\n".join(found), "utf-8")
    return None


def _refusals(plan: Plan, week: date) -> Iterator[str]:
    """The report shows every indicator that has been run, and the weeks before its own."""
    headline = headline_step(plan)
    if week not in plan.weeks:
        yield f"the calendar has {describe(plan.weeks) or 'no week that has ended'}."
    shown = (step for step in plan.catalog if step is headline or plan.ledger[step.name])
    states = {step: step_states(plan, step) for step in shown if step.group != DAILY}
    stale = {w for of in states.values() for w in of if w <= week and of[w] is State.OUTDATED}
    if stale:
        what = "it is" if week in stale else f"its report shows {describe(stale)}, which is"
        why = "".join(f"\n  {line}" for line in why_outdated(plan, list(states), stale)[:5])
        yield f"{what} outdated. `sysrisk run` recomputes.{why}"
    for state in (State.HELD, State.WAITING):
        if names := [step.name for step, of in states.items() if of.get(week) is state]:
            yield f"it is {state} in {some_of(names, 3)}. {_REMEDIES[state]}"
    if states[headline][week] is State.NOT_RUN:
        yield f"it has not been run. {_REMEDIES[State.NOT_RUN]}"
    if not plan.ledger[headline.name][week].row_count:
        yield "it is warm-up, with too little history for results."
    if has_other_banks(plan.project):
        yield "it is outdated, as the bank list has changed. `sysrisk run` stores the new one."


def _uncited(project: Project) -> dict[str, str]:
    """Returns the checksums of the publications that no other cites, even of one that is lost."""
    cited = {name for one in record.publications(project.folder) for name in one.manifest.follows}
    listed = published_frames(project)[PUBLICATIONS].select("week", "version", "checksum").rows()
    checksums = {name_of(week, version): checksum for week, version, checksum in listed}
    return {name: checksum for name, checksum in checksums.items() if name not in cited}


def _manifest(
    plan: Plan, week: date, version: int, by: str, note: str | None, follows: dict[str, str]
) -> Manifest:
    entries = headline_entries(plan, week)
    return Manifest(
        week=week,
        version=version,
        published_at=now().replace(microsecond=0),
        published_by=by,
        note=note,
        today=plan.project.today,
        run_id=plan.ledger[headline_step(plan).name][week].run_id,
        follows=follows,
        overrides=[
            ListedOverride(action=one.describe(), reason=one.reason, approved_by=one.approved_by)
            for one in all_overrides(plan.project)
        ],
        settings=settings_used(entries),
        code={entry.step: entry.code_version for entry in entries},
        libraries=json.loads(versions.library_versions()),
    )
