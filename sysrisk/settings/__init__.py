"""The contents of sysrisk.toml."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import (
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from sysrisk.settings.cluster import Cluster
from sysrisk.settings.core import (
    BASELINE,
    MAIN_SECTIONS,
    PAPER,
    Calendar,
    DefaultProbability,
    Dependence,
    Liabilities,
    Preset,
    Proxies,
    Simulation,
    Spreads,
    conventions,
)
from sysrisk.settings.credit import Credit, Variant
from sysrisk.settings.daily import Alerts, Daily
from sysrisk.settings.lineage import OpenLineage
from sysrisk.settings.macro import Macro
from sysrisk.settings.market import Market
from sysrisk.settings.money import Money
from sysrisk.settings.operations import Operations
from sysrisk.settings.quality import Quality
from sysrisk.settings.reading import Reading
from sysrisk.settings.section import OpenSection, Section
from sysrisk.settings.uncertainty import Bands

Model = TypeVar("Model", bound=Section)


class Plugins(OpenSection):
    """The tables of a plug-in that is gone or fails to load must not stop the project."""

    model_config = ConfigDict(extra="allow")


class Settings(OpenSection):
    """The library's own tables. `Registry.settings` has the indicators' too."""

    preset: Preset = Field(
        "default",
        description="`paper` takes the European paper's conventions for the keys that are not set.",
    )
    synthetic: bool = Field(False, description="Marks results as coming from invented data.")
    calendar: Calendar = Calendar()
    reading: Reading = Reading()
    spreads: Spreads = Spreads()
    proxies: Proxies = Proxies()
    default_probability: DefaultProbability = DefaultProbability()
    liabilities: Liabilities = Liabilities()
    money: Money = Money()
    dependence: Dependence = Dependence()
    simulation: Simulation = Simulation()
    uncertainty: Bands = Bands()
    variants: dict[str, Variant] = Field(
        default_factory=dict, description="Variants of the main model, by name."
    )
    daily: Daily = Daily()
    alerts: Alerts = Alerts()
    credit: Credit = Credit()
    market: Market = Market()
    macro: Macro = Macro()
    quality: Quality = Quality()
    operations: Operations = Operations()
    openlineage: OpenLineage = OpenLineage()
    cluster: Cluster = Cluster()
    plugins: Plugins = Plugins()

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("preset") != "paper":
            return given
        sections = {name: given.get(name, {}) for name in PAPER}
        return given | {
            name: PAPER[name] | keys for name, keys in sections.items() if isinstance(keys, dict)
        }

    @field_validator("variants")
    @classmethod
    def _fit_the_main_model(
        cls, variants: dict[str, Variant], info: ValidationInfo
    ) -> dict[str, Variant]:
        if BASELINE in variants:
            raise ValueError("baseline is the main model: give the variant another name")
        if info.data.keys() >= MAIN_SECTIONS.keys():
            keys = {name: _main_keys(info.data, variant) for name, variant in variants.items()}
            TypeAdapter(dict[str, Settings]).validate_python(keys)
        return variants


def with_sections(model: type[Model], sections: Mapping[str, type[Section]]) -> type[Model]:
    """Returns a subclass of the model that also has these sections, each at its dotted path."""
    fields: dict[str, Any] = {}
    for path, section in sections.items():
        name, _, rest = path.partition(".")
        if rest:
            outer = fields[name][0] if name in fields else model.model_fields[name].annotation
            section = with_sections(outer, {rest: section})  # type: ignore[arg-type]
        fields[name] = section, section()
    return create_model(model.__name__, __base__=model, **fields)


def variant_settings(settings: Settings, variant: Variant) -> Settings:
    """Gives the project's settings with the main model's sections as the variant has them."""
    keys = _main_keys(dict(settings), variant)
    return settings.model_copy(
        update={name: section(**keys[name]) for name, section in MAIN_SECTIONS.items()}
    )


def _main_keys(project: Mapping[str, Any], variant: Variant) -> dict[str, dict[str, Any]]:
    """The nearer key wins: the variant's, then its preset's, then the project's."""
    preset = conventions(variant.preset) if variant.preset else {}
    return {
        name: dict(project[name]) | preset.get(name, {}) | getattr(variant, name)
        for name in MAIN_SECTIONS
    }
