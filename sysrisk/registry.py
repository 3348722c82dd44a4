"""The installed indicators, found through entry points, and all that derives from them.

The built-in ones are built on the library, which therefore cannot import them.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from types import ModuleType
from typing import TYPE_CHECKING

from sysrisk.errors import SysriskError
from sysrisk.settings import Settings, with_sections
from sysrisk.tables import comparison, daily, published, records
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.declaration import Table

if TYPE_CHECKING:
    from sysrisk.indicator import Indicator
    from sysrisk.pipeline.step import Step

ENTRY_POINTS = "sysrisk.indicators"


@dataclass(frozen=True)
class Registry:
    """`steps` has each after those that it needs, and `plugins` the entry point of a user's.

    `failures` says why each of the other entry points is left out.
    """

    steps: Sequence[Step]
    plugins: Mapping[Step, str] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)

    def of_group(self, group: str) -> list[Step]:
        return [step for step in self.steps if step.group == group]

    @cached_property
    def indicators(self) -> list[Indicator]:
        from sysrisk.indicator import Indicator

        return [step for step in self.steps if isinstance(step, Indicator)]

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Every table and view by name. Views follow what they select from."""
        declared = [
            BANKS,
            *(output.table for step in self.steps for output in step.outputs),
            *(view for indicator in self.indicators for view in indicator.views),
            *comparison.VIEWS,
            daily.TODAY,
            daily.RISK_ALERTS,
            *records.TABLES,
            *published.PUBLISHED_TABLES,
        ]
        histories = [table.history for table in declared if table.keeps_history]
        return {table.name: table for table in (*declared, *histories)}

    @cached_property
    def settings(self) -> type[Settings]:
        """The model of sysrisk.toml, with every indicator's own tables."""
        own = {path: model for one in self.indicators for path, model in one.own_settings.items()}
        return with_sections(Settings, own)

    def warnings(self, settings: Settings) -> list[str]:
        """Names the plug-ins that failed to load, and the settings that no plug-in reads."""
        return [
            *(f"The plug-in {name} is left out: {why}" for name, why in self.failures.items()),
            *(
                f"sysrisk.toml: no plug-in that is loaded reads [plugins.{name}]."
                for name in settings.plugins.model_extra or ()
            ),
        ]


@cache
def installed() -> Registry:
    """Returns the built-in indicators, and every plug-in that loads and fits beside them."""
    from sysrisk.plugins import check_plugin

    registry = Registry(built_in_steps())
    for entry in _entry_points(built_in=False):
        try:
            if not (declared := list(_declared(entry.load()))):
                raise SysriskError(f"{entry.value} is no Indicator, nor a module that has one.")
            tried = registry
            for step in _in_order(declared):
                if step not in tried.steps:
                    tried = check_plugin(tried, step, entry.name)
            registry = tried
        except (Exception, SystemExit) as error:
            why = str(error) if isinstance(error, SysriskError) else repr(error)
            failures = {**registry.failures, entry.name: why}
            registry = Registry(registry.steps, registry.plugins, failures)
    return registry


@cache
def built_in_steps() -> list[Step]:
    """Returns the steps that sysrisk's own entry points declare, group by group."""
    from sysrisk.pipeline.step import GROUPS

    found = [step for entry in _entry_points(built_in=True) for step in _declared(entry.load())]
    if not found:
        raise SysriskError(
            "sysrisk's own indicators are not registered. Reinstall it: `pip install "
            "--force-reinstall --no-deps sysrisk`, or `pip install -e .` in a checkout."
        )
    return _in_order(sorted(found, key=lambda step: GROUPS.index(step.group)))


def _entry_points(*, built_in: bool) -> list[EntryPoint]:
    return sorted(
        (
            entry
            for entry in entry_points(group=ENTRY_POINTS)
            if bool(entry.dist and entry.dist.name == "sysrisk") == built_in
        ),
        key=lambda entry: entry.name,
    )


def _declared(target: object) -> Iterator[Step]:
    """Yields the steps of an entry point: one, a tuple, or all in a module or a package."""
    from sysrisk.pipeline.step import Step

    if isinstance(target, Step):
        yield target
    elif isinstance(target, tuple):
        yield from (one for one in target if isinstance(one, Step))
    elif isinstance(target, ModuleType):
        yield from (one for one in vars(target).values() if isinstance(one, Step))
        for inner in pkgutil.iter_modules(getattr(target, "__path__", ())):
            if not inner.name.startswith("_"):
                yield from _declared(import_module(f"{target.__name__}.{inner.name}"))


def _in_order(steps: Iterable[Step]) -> list[Step]:
    """Returns the steps and those that they need, each once and after its parents."""
    ordered: dict[Step, None] = {}

    def add(step: Step) -> None:
        if step not in ordered:
            for parent, _ in step.parents:
                add(parent)
            ordered[step] = None

    for step in steps:
        add(step)
    return list(ordered)
