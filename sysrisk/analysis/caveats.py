"""Collects what a reader must know beside a figure: findings, the add-on and the splices."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from sysrisk.analysis.breaks import spanning_rows
from sysrisk.analysis.week_status import flat_settings
from sysrisk.pipeline.step import Step
from sysrisk.project import Project
from sysrisk.registry import installed
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.tables.core.risk import LOSS_TAILS
from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, text
from sysrisk.tables.records import LEDGER, QUALITY_FINDINGS
from sysrisk.tiers import tier_rank
from sysrisk.wording import some_of

CAVEATS = Table(
    "caveats",
    "What to know when reading a week's figures: one row for each bank and cause.",
    (),
    (
        WEEK_COLUMN,
        text(BANK.name, "The bank, unless it concerns the whole system.", nullable=True),
        text("rule", "The quality rule, or `proxy`, `addon` or `splice`."),
        text("label", "The words that stand beside the figure."),
        text("detail", "What was seen."),
    ),
)
CAVEAT_LABELS = text("caveats", "The labels of the row's caveats, if it has any.", nullable=True)
# Any other rule is labelled with its name.
_LABELS = {
    "proxy": "proxy",
    "market_break": "contract break",
    "break_in_window": "break in the window",
    "splice": "spliced",
    "illiquid_quote": "thin quote",
    "few_senior_banks": "few senior banks",
    "addon": "add-on",
}
_NOTABLE_ADDON = 0.25  # of the spread


@dataclass(frozen=True)
class Caveats:
    """Holds the caveats of one week. `rows` are as in CAVEATS, the gravest rules first."""

    rows: pl.DataFrame
    settings: Mapping[str, Any] = field(default_factory=dict)

    def label(self, bank: str) -> str:
        """Returns a few words to put beside the bank's figure; empty without caveats."""
        return ", ".join(self.rows.filter(bank=pl.lit(bank))["label"])

    def of_bank(self, bank: str) -> list[str]:
        return self._lines(self.rows.filter(bank=pl.lit(bank)))

    def of_system(self) -> list[str]:
        """Returns a line for each caveat that names no bank."""
        return self._lines(self.rows.filter(pl.col("bank").is_null()))

    def summary(self) -> list[str]:
        """Returns all the caveats, in one line for each rule."""
        return self._lines(self.rows)

    def concerning(self, bank: str | None) -> list[str]:
        """Returns the lines of the bank and of the system or, without a bank, the summary."""
        return [*self.of_bank(bank), *self.of_system()] if bank else self.summary()

    def without(self, rule: str) -> "Caveats":
        return Caveats(self.rows.filter(pl.col("rule") != rule), self.settings)

    def _lines(self, rows: pl.DataFrame) -> list[str]:
        lines = []
        for (rule, label), found in rows.group_by("rule", "label", maintain_order=True):
            banks = found["bank"].drop_nulls().to_list()
            seen, meaning = found["detail"][0], _meaning(rule, self.settings)
            if len(banks) > 1:
                seen = f"{some_of(banks)}. {'' if meaning else f'For one: {seen}'}".rstrip()
            lines.append(f"{label.capitalize()} [{rule}]: {seen} {meaning}".rstrip())
        return lines


def week_caveats(project: Project, week: date, steps: Iterable[Step] | None = None) -> Caveats:
    """Returns the caveats on what `steps` stored, by default on the main model's results."""
    used = project.warehouse.read(LEDGER, week, week)["settings"]
    settings = {key: value for one in used for key, value in flat_settings(json.loads(one)).items()}
    return Caveats(caveat_rows(project, week, week, steps), settings)


def caveat_rows(
    project: Project, first: date, last: date, steps: Iterable[Step] | None = None
) -> pl.DataFrame:
    """Returns rows of CAVEATS. A finding counts for the step it judged and all that read that."""
    if steps is None:
        steps = (step for step in installed().steps if step.name == LOSS_TAILS.name)
    scope = scope_of(steps)
    findings = project.warehouse.read(QUALITY_FINDINGS, first, last)
    parts = [findings.filter(pl.col("suite").is_in(list(scope)))]
    if ADJUSTED_SPREADS.name in scope:
        parts += _of_spreads(project, first, last)
    if PROXY_SPREADS.name in scope:
        parts.append(proxy_caveats(project.warehouse.read(PROXY_SPREADS, first, last)))
    return summarised(pl.concat(part.select("week", "bank", "rule", "detail") for part in parts))


def proxy_caveats(proxies: pl.DataFrame) -> pl.DataFrame:
    """Returns a week, bank, rule and detail for each row of proxy_spreads."""
    words = {"peers": "its peers' quotes", "named": "the bank that it names", "bonds": "its bonds"}
    detail = pl.format(
        "{} has no usable quote, and takes {} bp from {}.",
        "bank",
        pl.col("proxy_bp").round().cast(pl.Int64),
        pl.col("source").replace_strict(words, return_dtype=pl.String),
    )
    return proxies.select("week", "bank", rule=pl.lit("proxy"), detail=detail)


def summarised(findings: pl.DataFrame) -> pl.DataFrame:
    """Returns rows of CAVEATS from a week, bank, rule and detail each: the first of each cause."""
    rule = pl.col("rule")
    gravity = rule.replace_strict({name: at for at, name in enumerate(_LABELS)}, default=3.5)
    label = rule.replace_strict(_LABELS, default=rule.str.replace_all("_", " "))
    # The label of a proxy says as much.
    is_said = (rule == "unquoted_bank") & (rule == "proxy").any().over("week", "bank")
    findings = findings.filter(~is_said)
    rows = findings.unique(("week", "bank", "rule"), keep="first", maintain_order=True)
    rows = rows.sort("week", gravity, "rule", "bank").with_columns(label=label)
    return rows.select(CAVEATS.schema.names()).cast(CAVEATS.schema)


def add_labels(rows: pl.DataFrame, caveats: pl.DataFrame) -> pl.DataFrame:
    """Adds the column `caveats`: a bank's labels on its rows, and all the week's on any other."""
    key = [name for name in ("week", "bank") if name in rows.columns]
    labels = caveats.group_by(key).agg(
        caveats=pl.col("label").unique(maintain_order=True).str.join(", ")
    )
    return rows.join(labels, on=key, how="left", maintain_order="left")


def scope_of(steps: Iterable[Step]) -> frozenset[str]:
    """Returns the sources of their caveats: the suites at and before them, and the spreads."""
    found, waiting = set(), list(steps)
    while waiting:
        if (step := waiting.pop()) not in found:
            found.add(step)
            waiting += [parent for parent, _ in step.parents]
    names = {step.name for step in found} & {ADJUSTED_SPREADS.name, PROXY_SPREADS.name}
    names |= {step.user_scope.value for step in found}
    return frozenset(names | {step.suite.name for step in found if step.suite})


def _of_spreads(project: Project, first: date, last: date) -> list[pl.DataFrame]:
    """Returns the caveats that are no findings: add-ons, splices and late breaks."""
    references = project.warehouse.read(BANKS).filter("addon_reference")["bank"].to_list()
    spread, share = pl.col("adjusted_bp"), pl.col("addon_bp") / pl.col("adjusted_bp")
    is_reference = tier_rank().eq(tier_rank().max()) & pl.col("bank").is_in(references)
    is_median = (share > 0) & spread.is_close(spread.filter(is_reference).median().over("week"))
    rows = spanning_rows(project, first, last).with_columns(is_median=is_median)
    ledger = project.warehouse.read(LEDGER, first, last).filter(step=ADJUSTED_SPREADS.name)
    addon = pl.col("settings").str.json_path_match("$.spreads.addon")
    is_shared = pl.col("week").is_in(ledger.filter(addon != "ratio")["week"].implode())
    is_spliced, factor = pl.col("is_spliced"), pl.col("splice_factor")
    causes = (
        (
            "market_break",
            pl.col("day").is_not_null() & ~is_spliced,
            pl.format("The quote of {} had a break on {}.", "bank", "day"),
        ),
        (
            "splice",
            factor.is_not_null(),
            pl.format("The quote of {} is multiplied by {}.", "bank", factor.round_sig_figs(3)),
        ),
        ("splice", is_spliced, pl.format("The quote of {} is spliced on {}.", "bank", "day")),
        (
            "addon",
            is_shared & pl.col("is_median"),
            pl.format("With its add-on, {} just equals the subordinated median.", "bank"),
        ),
        (
            "addon",
            is_shared & (share >= _NOTABLE_ADDON),
            pl.format(
                "{}% of the spread of {} is add-on.", (100 * share).round().cast(pl.Int64), "bank"
            ),
        ),
    )
    return [
        rows.filter(applies).with_columns(rule=pl.lit(rule), detail=detail)
        for rule, applies, detail in causes
    ]


def _meaning(rule: str, settings: Mapping[str, Any]) -> str:
    """Says what the rule means for the figures, as they were computed."""
    if rule == "proxy":
        return "A proxy is an estimate, and misses any trouble that is the bank's alone."
    if rule == "market_break":
        return "Such a move is probably a change of contract, not of risk."
    if rule == "illiquid_quote":
        if settings.get("dependence.estimator") == "lagged":
            return "The correlations allow for late quotes, but not for uninformative ones."
        return (
            "Thin trading makes a bank look safe: its share of the risk is probably too low. "
            'The default, [dependence] estimator = "adaptive", corrects that.'
        )
    if rule == "addon":
        if settings.get("dependence.spreads") != "quoted":
            return (
                "Senior quotes share one add-on, which raises their correlations and shares. "
                'The default, [dependence] spreads = "quoted", leaves it out of the correlations.'
            )
        return "The PD rests on the add-on as well as on the bank's own quote."
    return ""
