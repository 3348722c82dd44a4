"""`sysrisk whatif`."""

from typing import Annotated, Any

import polars as pl
import typer

from sysrisk.analysis.caveats import week_caveats
from sysrisk.analysis.scenario import Scenario, fraction_from, pairs_from
from sysrisk.analysis.whatif import WhatIf, what_if
from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    print_caveats,
    print_heading,
    print_lines,
    print_table,
)
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame
from sysrisk_orchestration.cli.stored_week import WeekOption, open_week

_BEST_SHOWN = 10


def whatif(
    week: WeekOption = "latest",
    spread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHO=SHOCK",
            help="WHO is a bank, a country or `all`; SHOCK is +100bp, -20% or x2. May be repeated.",
        ),
    ] = None,
    spill: Annotated[
        bool,
        typer.Option("--spill", help="Let the other banks' spreads follow as they usually do."),
    ] = False,
    target_ess: Annotated[
        str | None,
        typer.Option(metavar="LEVEL", help="Move all spreads until ESS is this, such as 50%."),
    ] = None,
    merge: Annotated[
        list[str] | None, typer.Option(metavar="A+B", help="Make these one bank. May be repeated.")
    ] = None,
    correlation: Annotated[
        float, typer.Option(metavar="SHARE", help="Close this share of each pair's gap to 1.")
    ] = 0.0,
    resize: Annotated[
        list[str] | None,
        typer.Option(metavar="WHO=SHOCK", help="Change liabilities: +20% or x2. May be repeated."),
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="WHO", help="Take out. May be repeated.")
    ] = None,
    default: Annotated[
        list[str] | None,
        typer.Option(metavar="WHO", help="Given that it defaults. May be repeated."),
    ] = None,
    dof: Annotated[
        float | None, typer.Option(help="Fat tails: Student's t with these degrees of freedom.")
    ] = None,
    skew: Annotated[
        float | None, typer.Option(help="Skewed tails; below 0 leans to joint losses.")
    ] = None,
    capital: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHO=SHOCK",
            help="Change CET1 capital by +1pp or +10bn; WHO may be `best`. May be repeated.",
        ),
    ] = None,
    variant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Shock this variant, and not the main model.")
    ] = None,
    output: FormatOption = Format.TABLE,
    project: ProjectOption = None,
) -> None:
    """Shock one week, and print before and after on the same draws. Stores nothing."""
    scenario = Scenario(
        spreads=pairs_from(spread or ()),
        sizes=pairs_from(resize or ()),
        remove=remove or (),
        correlation=correlation,
        defaults=default or (),
        dof=dof,
        skew=skew,
        capital=pairs_from(capital or ()),
        mergers=[text.split("+") for text in merge or ()],
        spill=spill,
        target_ess=None if target_ess is None else fraction_from(target_ess),
    )
    stored = open_week(project, week, variant=variant)
    result = what_if(stored, scenario)
    if not result.is_as_stored:
        print_caveats(["`Before` is simulated again, and differs from the stored results."])
    if output is not Format.TABLE:
        print_caveats(result.notes)
        print_frame(_rows(result), output)
        return
    synthetic = " (synthetic data)" * stored.project.settings.synthetic
    model = f", variant {variant}" if variant else ""
    measure = "physical PDs" if stored.variant.pd == "physical" else "risk-neutral"
    print_heading(f"What if, week of {stored.week}{model}{synthetic}; {measure}\n")
    console.print(f"{result.summary}\n")
    if result.failed:
        _print_others(result)
    else:
        if result.best is not None:
            _print_best(result, result.best)
        _print_system(result)
        _print_banks(result)
    if result.notes:
        console.print("", *result.notes, sep="\n")
    title = "Caveats of the main model" if variant else "Caveats"
    print_lines(title, week_caveats(stored.project, stored.week).summary())


def _rows(result: WhatIf) -> pl.DataFrame:
    system = {
        f"{name}_{end}{form}": pl.lit(figures[name + form], pl.Float64)
        for form in ("", "_amount", "_gdp")
        for name in ("ess", *["others_el"] * bool(result.failed))
        for end, figures in (("before", result.before), ("after", result.after))
    }
    rows = result.banks.with_columns(week=result.week, **system)
    if result.spread_factor is not None:
        return rows.with_columns(spread_factor=result.spread_factor)
    if result.best is not None:
        return rows.join(result.best.drop("name"), on="bank", how="left", maintain_order="left")
    return rows


def _print_system(result: WhatIf) -> None:
    before, after, amounts = result.before, result.after, result.amounts
    labels = {
        "ess": f"ESS, worst {result.tail_probability * 100:g}%",
        "var": "VaR",
        "el": "Expected loss",
        "mean_correlation": "Mean correlation",
        "liabilities": "Liabilities",
    }
    rows = []
    for name, label in labels.items():
        old, new = before[name], after[name]
        rows.append([label, f"{old:.2%}", f"{new:.2%}", _points(new - old)])
        if f"{name}_amount" in before:
            old, new = before[f"{name}_amount"], after[f"{name}_amount"]
            change = amounts.money(new - old, signed=True)
            rows.append(["  in money", amounts.money(old), amounts.money(new), change])
            if amounts.gdp:
                change = _points((new - old) / amounts.gdp)
                rows.append(["  of GDP", amounts.of_gdp(old), amounts.of_gdp(new), change])
    errors = (f"{end['ess_se']:.2%}" for end in (before, after))
    rows.insert(1, ["  standard error of the simulation", *errors, ""])
    print_table(("", "Before", "After", "Change (pp)"), rows)
    console.print()


def _print_banks(result: WhatIf) -> None:
    banks = result.banks
    has_spreads = (banks["spread_bp_after"] - banks["spread_bp_before"]).abs().gt(1e-6).any()
    rows = [
        {"Bank": _name(bank)}
        | ({"Spread (bp)": _move(bank, "spread_bp", ".0f")} if has_spreads else {})
        | {"Weight": _move(bank, "weight")}
        | {name.upper(): _move(bank, name) for name in ("pd", "mes", "pces")}
        | {"Change (pp)": _points((bank["pces_after"] or 0) - bank["pces_before"])}
        | _in_money(result, bank, "contribution", "Amount")
        for bank in banks.to_dicts()
    ]
    _print_rows(rows)


def _print_others(result: WhatIf) -> None:
    """Prints those that do not default, the largest added loss first."""
    others = result.banks.filter(~pl.col("bank").is_in(result.failed))
    others = others.sort(pl.col("el_before_amount") - pl.col("el_after_amount"), nulls_last=True)
    rows = [
        {
            "Bank": _name(bank),
            "PD": _move(bank | {"pd_after": bank["pd_given_default"]}, "pd"),
            "EL": _move(bank, "el"),
        }
        | _in_money(result, bank, "el", "Expected loss")
        for bank in others.to_dicts()
    ]
    _print_rows(rows)


def _print_best(result: WhatIf, best: pl.DataFrame) -> None:
    amounts, bases = result.amounts, result.banks["bank", "basis"]
    rows = [
        {
            "All of it to": _name(bank),
            "CET1 (pp)": _points(bank["cet1_change"]),
            "ESS (pp)": _points(-bank["ess_fall"]),
            "ESS falls by": amounts.money(bank["ess_fall_amount"]),
            "Of GDP": amounts.of_gdp(bank["ess_fall_amount"]),
            "Expected loss falls by": amounts.money(bank["el_fall_amount"]),
        }
        for bank in best.join(bases, on="bank", how="left", maintain_order="left")
        .head(_BEST_SHOWN)
        .to_dicts()
    ]
    _print_rows(rows)
    console.print()


def _name(bank: dict[str, Any]) -> str:
    return bank["name"] + " (proxy)" * (bank["basis"] == "proxy")


def _in_money(result: WhatIf, bank: dict[str, Any], name: str, heading: str) -> dict[str, str]:
    old, new = bank[f"{name}_before_amount"], bank[f"{name}_after_amount"] or 0
    return {
        heading: result.amounts.money(new),
        "Of GDP": result.amounts.of_gdp(new),
        "Change": result.amounts.money(new - old, signed=True),
    }


def _print_rows(rows: list[dict[str, str]]) -> None:
    headings = [name for name in rows[0] if any(row[name] for row in rows)]
    print_table(headings, ([row[name] for name in headings] for row in rows))


def _move(bank: dict[str, Any], name: str, form: str = ".1%") -> str:
    before, after = (bank[f"{name}_{end}"] for end in ("before", "after"))
    texts = (format(before, form), "out" if after is None else format(after, form))
    return texts[0] if texts[0] == texts[1] else f"{texts[0]} -> {texts[1]:>5}"


def _points(change: float) -> str:
    return f"{change * 100:+z.2f}" if change else "0"
