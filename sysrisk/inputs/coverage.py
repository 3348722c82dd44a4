"""What the files cover, and where they and the bank list pass each other by."""

import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.liabilities import balance_sheets
from sysrisk.inputs.core.quotes import QUOTES, calendar_weeks
from sysrisk.inputs.publication import first_week_counted, publication_lag
from sysrisk.project import Project
from sysrisk.weeks import describe
from sysrisk.wording import some_of


def describe_coverage(project: Project) -> list[str]:
    """A summary, then remarks."""
    banks, quotes, weeks = BANK_LIST.rows(project), QUOTES.rows(project), calendar_weeks(project)
    tenor = project.settings.spreads.tenor
    declared = pl.col("bank").replace_strict(banks["bank"], banks["seniority"])
    is_used = pl.col("tenor").eq(tenor) & pl.col("seniority").eq(declared).fill_null(True)
    used = quotes["week", "bank"].filter(quotes.select(is_used).to_series())
    listed, own = set(banks["bank"]), set(banks.filter("in_system")["bank"])
    unquoted_banks = listed.difference(used["bank"].unique())
    unsized = own.difference(balance_sheets(project)["bank"].unique())
    proxied = (unquoted_banks & own) - unsized if project.settings.proxies.enabled else set()
    no_quote = f"no {tenor:g}-year quote of the seniority in the bank list"
    names = {
        f"Always proxied, with {no_quote}": proxied,
        f"Never in the system, with {no_quote}": unquoted_banks - proxied,
        "Never in the system, with no liabilities": unsized,
        "References only": listed - own - unquoted_banks,
        "Quoted, but not in the bank list": project.reader.names_read("cds") - listed,
    }
    lines = [
        f"Quotes read: {len(quotes):,}. Banks quoted: {quotes['bank'].n_unique()}. "
        f"The calendar has {describe(weeks) or 'no week that has ended'}."
    ]
    lines += [f"{what}: {some_of(sorted(found), 40)}." for what, found in names.items() if found]
    lines += _not_yet_public(project)
    waits = QUOTES.waits(project) if QUOTES.waits else {}
    late = [week for week in weeks if week in waits]
    if late:
        lines.append(f"Waiting: {describe(late)}, for {waits[late[0]]}.")
    unquoted = set(weeks).difference(used["week"].unique(), late)
    return lines + ([f"No bank is quoted in {describe(unquoted)}."] if unquoted else [])


def _not_yet_public(project: Project) -> list[str]:
    sheets = balance_sheets(project).with_columns(week=first_week_counted(project))
    dates = sheets.filter(pl.col("week") > project.last_week).group_by("date", "week").agg("bank")
    named = [
        f"{day} ({some_of(sorted(banks), 3)}) from the week of {week}"
        for day, week, banks in dates.sort("date").iter_rows()
    ]
    if not named:
        return []
    return [
        f"Balance sheets that do not count yet, as `liabilities.publication_lag_days` is "
        f"{publication_lag(project).days}: {some_of(named, 3)}."
    ]
