"""Settings of the figures for single days, and of the alerts on them."""

from typing import Annotated

from pydantic import Field

from sysrisk.settings.section import Section

_Fraction = Annotated[float, Field(gt=0, lt=1)]


class Daily(Section):
    min_fresh_share: float = Field(
        default=0.5,
        gt=0,
        le=1,
        description="A day has a figure if fresh quotes stand for this share of the liabilities. "
        "Proxied banks count with the quotes that they follow, and thin quotes that stand still "
        "do not count.",
    )


class Alerts(Section):
    rarity: float = Field(
        default=0.01,
        ge=0,
        le=0.2,
        description="A week's move is rare if at most this share of recent days had a larger one. "
        "0 switches such alerts off.",
    )
    ess_above: _Fraction | None = Field(default=None, description="Alerts when ESS passes this.")
    ess_rise: _Fraction | None = Field(
        default=None, description="Alerts when ESS rises by this within a week: 0.05 is 5 points."
    )
    pd_above: _Fraction | None = Field(default=None, description="Likewise for any bank's PD.")
    pd_rise: _Fraction | None = Field(default=None, description="Likewise for a rise in it.")
    pd_above_by_bank: dict[str, _Fraction] = Field(
        default_factory=dict, description="Takes the place of `pd_above` for a bank, by its code."
    )
