"""Who is in the system without proxies. tests/proxies/ has the default."""

from datetime import date

import polars as pl

from tests.support import add_settings, build, edit_csv, select

QUOTES = "data/cds/subordinated.csv"
NO_PROXIES = "[proxies]\nenabled = false"


def reasons(folder, bank):
    query = f"SELECT week, reason FROM universe WHERE bank = '{bank}' AND week >= '2024-11-04'"
    return dict(select(folder, query).iter_rows())


def change_first_bank(folder, since, value):
    bank = pl.read_csv(folder / QUOTES).columns[1]
    changed = pl.when(pl.first() >= since).then(pl.lit(value)).otherwise(bank).alias(bank)
    edit_csv(folder / QUOTES, lambda cells: cells.with_columns(changed))
    return bank


def test_a_bank_whose_quotes_end_leaves_and_the_others_share_its_weight(built):
    bank = change_first_bank(built, "2024-12-16", None)
    build(add_settings(built, NO_PROXIES))
    out = {week: reason for week, reason in reasons(built, bank).items() if reason}
    assert out == {date(2024, 12, day): "no_quote" for day in (16, 23, 30)}
    totals = select(built, "SELECT round(sum(weight), 12) FROM bank_risk GROUP BY week")
    assert set(totals.to_series()) == {1}


def test_a_frozen_quote_warns_and_then_leaves_the_bank_out(built):
    with (built / "sysrisk.toml").open("a") as settings:
        settings.write("\n[quality.quotes]\nfrozen_weeks = 2\nstale_weeks = 4\n" + NO_PROXIES)
    bank = change_first_bank(built, "2024-11-25", "210")
    build(built, only=["universe"])
    warned = select(built, "SELECT min(week) FROM quality_findings WHERE rule = 'frozen_quote'")
    assert warned.item() == date(2024, 12, 9)
    out = {week: reason for week, reason in reasons(built, bank).items() if reason}
    assert out == {date(2024, 12, day): "stale_quote" for day in (23, 30)}


def test_a_bank_without_liabilities_is_out_with_a_warning(project):
    bank = pl.read_csv(project / QUOTES).columns[1]
    edit_csv(project / "data/liabilities.csv", lambda cells: cells.drop(bank))
    build(project, only=["universe"])
    assert set(reasons(project, bank).values()) == {"no_liabilities"}
    assert not select(project, f"FROM quality_findings WHERE bank = '{bank}'").is_empty()


def test_a_late_entrant_joins_once_it_has_the_history(project):
    build(add_settings(project, NO_PROXIES), only=["universe"])
    spells = select(
        project,
        """SELECT list(DISTINCT coalesce(reason, 'in')) AS states FROM universe
        WHERE reason IS DISTINCT FROM 'warm_up' GROUP BY bank""",
    )
    assert any({"short_history", "in"} <= set(states) for states in spells["states"])
