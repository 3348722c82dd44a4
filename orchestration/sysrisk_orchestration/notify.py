"""Tells someone that a run failed, that weeks are held or waiting, or that risk has risen."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from html import escape
from typing import Literal

from sysrisk.analysis.week_status import DEFAULTS_CHANGED, weeks_with_former_defaults
from sysrisk.pipeline.stray_files import stray_files
from sysrisk.pipeline.work import Work, wait_lines
from sysrisk.project import Project
from sysrisk.settings.operations import Occasion
from sysrisk.weeks import describe
from sysrisk.wording import printable, some_of
from sysrisk_orchestration.channels import Send, card_for_teams, deliver, post_json, send_text

URL_VARIABLE = "SYSRISK_WEBHOOK_URL"
SERVICES_VARIABLE = "SYSRISK_NOTIFY_URLS"
# Whoever takes any notices gets these, which no older setting could ask for.
_ALWAYS = ("upgraded", "restated")


@dataclass(frozen=True)
class Notice:
    """`summary` names no bank and none of its figures; `details` may."""

    event: Occasion | Literal["upgraded", "restated"]
    summary: str
    details: Sequence[str] = ()
    run_id: str | None = None


def notices_of(
    held: Collection[date],
    causes: Sequence[str],
    waiting: dict[str, set[date]],
    run_id: str | None = None,
) -> Iterator[Notice]:
    if held:
        yield Notice("held", f"The gate holds {describe(held)}.", causes, run_id)
    if late := set().union(*waiting.values()):
        yield Notice("waiting", f"Data is late for {describe(late)}.", wait_lines(waiting), run_id)


def announce_stray_files(work: Work, say: Callable[[str], object], run_id: str) -> None:
    project = work.plan.project
    if not (lines := stray_files(work.plan)):
        return
    for line in lines.values():
        say(f"Warning: {line}")
    is_bank = project.reader.bank_names.find
    names = ["a bank's file" if is_bank(*re.split(r"[\W_]+", one)) else one for one in lines]
    summary = f"Named like an input, but not read: {some_of(names)}."
    if problem := notify(project, Notice("unread", summary, list(lines.values()), run_id)):
        say(problem)


def announce_new_defaults(
    work: Work, say: Callable[[str], object], run_id: str | None = None
) -> None:
    """Tells the user and the webhook if the work restates weeks because the defaults changed."""
    if weeks := weeks_with_former_defaults(work):
        say(summary := f"Restating {describe(weeks)}: {DEFAULTS_CHANGED}.")
        if problem := notify(work.plan.project, Notice("upgraded", summary, run_id=run_id)):
            say(problem)


def is_heard(project: Project, event: Occasion) -> bool:
    """Returns whether a notice of that event would go to anyone."""
    settings = project.settings.operations
    receivers = (settings.webhook_url, *map(os.environ.get, (URL_VARIABLE, SERVICES_VARIABLE)))
    return event in settings.notify_on and any(one and one.strip() for one in receivers)


def notify(project: Project, notice: Notice) -> str | None:
    """Returns what went wrong, never with the address in it: that is usually a secret."""
    settings = project.settings.operations
    if not (settings.notify_on and notice.event in (*settings.notify_on, *_ALWAYS)):
        return None
    text = f"sysrisk, {project.folder.name}: {notice.summary}"
    details = list(notice.details) if settings.notify_details else []
    # The title has no text of the user's, as Teams would read it as Markdown.
    title, body = f"sysrisk: {notice.event}", printable("\n\n".join([text, *details]))
    sends: list[Send] = []
    if url := os.environ.get(URL_VARIABLE) or settings.webhook_url:
        message = {
            "text": escape(text, quote=False),
            "event": notice.event,
            "project": project.folder.name,
            "run_id": notice.run_id,
            "details": details,
        }
        sends.append(partial(post_json, url, message | card_for_teams(url, title, body)))
    for number, address in enumerate(os.environ.get(SERVICES_VARIABLE, "").split(), 1):
        label = f"Address {number} of {SERVICES_VARIABLE}"
        sends.append(partial(send_text, address, label, title, body))
    return deliver(sends)
