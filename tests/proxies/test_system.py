"""A country of three quoted banks, and others that are not, through the pipeline."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from sysrisk import InputError, attribute, open_project
from sysrisk.project import Project
from sysrisk_assets.core.spreads import PROXY_STEP
from sysrisk_quality.core.standing import UNQUOTED
from tests.faults.conftest import Market
from tests.support import (
    add_settings,
    assert_same_tables,
    bring_up,
    build,
    copy_project,
    multiply_cells,
    select,
    sysrisk,
    with_paper_preset,
)

LAST = date(2024, 3, 18)
HEADER = "bank,seniority,country,in_system,proxy,rating\n"
QUOTED = "A,SUB,X,,,\nB,SUB,X,,,\nC,SUB,X,,,\n"
pytestmark = pytest.mark.filterwarnings("ignore::sysrisk.SysriskWarning")


def unquoted(folder):
    """D and E, with 59% of the liabilities, have no quotes."""
    market = Market(folder)
    market.cds = market.cds.drop("D", "E")
    market.save()
    return market


@pytest.fixture
def market(tmp_path):
    return unquoted(tmp_path / "market")


@pytest.fixture(scope="module")
def built(shared):
    return shared("proxied", lambda folder: build(unquoted(folder).folder))


def closes(market, day="2024-03-22"):
    return market.cds.filter(Date=date.fromisoformat(day)).drop("Date").row(0, named=True)


def mean_of(spreads):
    return np.exp(np.log(list(spreads)).mean())


def proxies(folder, week=LAST):
    bring_up(folder, [PROXY_STEP], [week])
    rows = select(folder, f"FROM proxy_spreads WHERE week = '{week}'").to_dicts()
    return {row["bank"]: row for row in rows}


def errors(folder):
    query = "SELECT DISTINCT rule FROM quality_findings WHERE severity = 'error'"
    return set(select(folder, query)["rule"])


def test_the_whole_system_is_measured_and_each_proxy_is_marked(built, market):
    rows = select(
        built, f"FROM universe SEMI JOIN bank_risk USING (week, bank) WHERE week = '{LAST}'"
    )
    assert dict(rows["bank", "basis"].rows()) == dict.fromkeys("ABC", "quote") | dict.fromkeys(
        "DE", "proxy"
    )
    assert rows.sort("bank")["weight"].to_list() == pytest.approx(
        np.r_[60, 90, 120, 150, 240] / 660
    )
    spread = select(built, f"SELECT proxy_bp FROM proxy_spreads WHERE week = '{LAST}'").to_series()
    assert spread.to_list() == pytest.approx([mean_of(closes(market).values())] * 2)
    shown = " ".join(sysrisk("explain", "latest", "--project", built).out.split())
    assert (
        "41% are quoted, 59% proxied and 0% left out. The proxies rest on only 3 quotes." in shown
    )
    assert "Proxy [proxy]: D, E." in shown


def test_explain_follows_a_proxy_to_the_rows_of_its_peers(built, market):
    shown = " ".join(sysrisk("explain", "latest", "E", "--project", built).out.split())
    for bank, spread in closes(market).items():
        assert f"Peer 33% {bank} ({bank}) at {spread:g} bp: data/cds/all.csv row 61" in shown


def test_frames_give_the_figures_of_the_project(built, market):
    sizes = {"A": 60, "B": 90, "C": 120, "D": 150, "E": 240}
    found = attribute(market.cds, sizes, window_weeks=5, min_weeks=4, draws=1024)
    stored = select(built, f"FROM bank_risk WHERE week = '{LAST}' ORDER BY bank")
    assert found.banks.sort("bank")["pces"].to_list() == pytest.approx(stored["pces"].to_list())
    assert found.banks.sort("bank")["caveats"].to_list() == [None] * 3 + ["proxy"] * 2


def test_a_week_alone_has_the_figures_of_a_backfill(tmp_path):
    market = Market(tmp_path / "whole")
    market.multiply("A", None, "2024-02-26")
    alone = copy_project(market.folder, tmp_path / "alone")
    build(market.folder)
    build(alone, first=LAST)
    assert_same_tables(market.folder, alone, first=LAST)


def test_later_quotes_shares_and_bonds_leave_a_weeks_proxies_alone(tmp_path):
    market, week = Market(tmp_path / "market"), date(2024, 3, 4)
    market.cds.write_csv(prices := market.folder / "data/equity_prices.csv")
    market.multiply("A", None, "2024-02-26")
    market.multiply("D", None)
    with_bonds(market, str)
    later = copy_project(market.folder, tmp_path / "later")
    for name in (prices.name, "cds/all.csv", "bond_spreads.csv"):
        columns = ["D"] if "bond" in name else ["B", "D"]
        multiply_cells(later / "data" / name, columns, 1.2, "2024-03-11")
    for folder in (market.folder, later):
        build(folder, first=week)
    assert_same_tables(market.folder, later, first=week, last=week)
    assert proxies(later)["A"]["proxy_bp"] > proxies(market.folder)["A"]["proxy_bp"]


def test_bands_are_wider_for_a_proxy_and_the_backtest_shows_its_error(built):
    results = open_project(built)
    bands = results.uncertainty().banks.with_columns(width=pl.col("pces_high") / pl.col("pces_low"))
    # Spreads of 60 to 120 bp leave a proxy unsure by a factor of two each way.
    assert bands.filter(basis="proxy")["width"].min() > 2
    scores = {row["bank"]: row for row in results.backtest().proxies.to_dicts()}
    for bank, ratio in {"A": np.sqrt(90 * 120) / 60, "C": np.sqrt(60 * 90) / 120}.items():
        assert scores[bank]["spread_bias"] == pytest.approx(np.log(ratio), abs=0.15)
        assert scores[bank]["share_bias"] * np.log(ratio) > 0


def test_the_paper_has_no_proxies(market):
    build(with_paper_preset(market.folder), first=LAST)
    assert select(market.folder, "SELECT DISTINCT bank FROM bank_risk ORDER BY 1")[
        "bank"
    ].to_list() == [*"ABC"]


def test_a_bank_keeps_its_distance_from_its_peers_and_loses_it_over_the_window(tmp_path):
    market = Market(tmp_path / "market")
    market.multiply("A", None, "2024-02-12")
    others = lambda day: mean_of(v for bank, v in closes(market, day).items() if bank != "A")  # noqa: E731
    distance = closes(market, "2024-02-09")["A"] / others("2024-02-09")
    found = proxies(market.folder, date(2024, 2, 19))["A"]
    assert found["proxy_bp"] == pytest.approx(others("2024-02-23") * distance ** (1 - 2 / 5))
    assert proxies(market.folder)["A"]["proxy_bp"] == pytest.approx(others("2024-03-22"))
    assert ("quote_stopped", "A", "2024-02-12", "2024-02-12") in market.found()


def test_a_large_stale_bank_stays_in_and_is_no_peer(tmp_path):
    market = Market(tmp_path / "market")
    add_settings(market.folder, "[quality.quotes]\nstale_weeks = 3")
    multiply_cells(market.folder / "data/cds/all.csv", ["E"], "freeze", "2024-02-12")
    build(market.folder, first=LAST)
    last = f"WHERE week = '{LAST}'"
    assert select(market.folder, f"SELECT bank, cause FROM proxy_spreads {last}").rows() == [
        ("E", "stale_quote")
    ]
    assert set(select(market.folder, f"FROM proxy_peers {last}")["peer"]) == set("ABCD")
    assert select(market.folder, f"SELECT banks FROM system_risk {last}").item() == 5


def test_what_the_user_knows_comes_first(market):
    market.write("data/banks.csv", HEADER + QUOTED + "D,SUB,X,,c,\nE,SUB,X,,,Baa2\n")
    build(market.folder, first=LAST)
    found, quotes = proxies(market.folder), closes(market)
    assert found["D"]["proxy_bp"] == pytest.approx(quotes["C"])
    # Three notches below the A that unrated peers are taken to have.
    assert found["E"]["proxy_bp"] == pytest.approx(mean_of(quotes.values()) * np.exp(3 * 0.17))
    loadings = select(market.folder, f"FROM factor_loadings WHERE week = '{LAST}' ORDER BY factor")
    assert loadings.filter(bank="D")["loading"].equals(loadings.filter(bank="C")["loading"])


def with_bonds(market, cell, **others):
    days = market.cds["Date"]
    wobble = np.arange(len(days))[::-1] % 2 / 100
    columns = {"D": [cell(70 + one) for one in wobble], **others}
    pl.DataFrame({"Date": days, **columns}).write_csv(market.folder / "data/bond_spreads.csv")


@pytest.mark.parametrize("cell", [str, "{} bp".format, lambda bp: f"{bp / 100:.4f}%"])
def test_a_bond_spread_counts_as_a_senior_quote(market, cell):
    with_bonds(market, cell)
    found = proxies(market.folder)["D"]
    assert (found["source"], found["proxy_bp"]) == ("bonds", pytest.approx(2 * 70))


def test_the_gap_between_quotes_and_bonds_is_measured_at_three_banks(market):
    with_bonds(market, str, **{bank: market.cds[bank] / 2 * 1.25 for bank in "ABC"})
    assert proxies(market.folder)["D"]["proxy_bp"] == pytest.approx(2 * 70 / 1.25)


def test_bond_spreads_in_bare_percent_hold_the_week(market):
    with_bonds(market, lambda bp: str(bp / 100))
    build(market.folder, first=LAST)
    assert errors(market.folder) == {"bond_spread_unit"}


def test_a_country_without_a_quote_leans_on_references(market):
    market.write(
        "data/banks.csv", HEADER + QUOTED.replace("X,,", "Y,N,") + "D,SUB,X,,,\nE,SUB,X,,,\n"
    )
    build(market.folder, ("core", "credit"), first=LAST)
    for table in ("bank_risk", "dip_banks", "liabilities", "vulnerability"):
        assert set(select(market.folder, f"FROM {table}")["bank"]) == {"D", "E"}, table
    assert proxies(market.folder)["D"]["proxy_bp"] == pytest.approx(
        mean_of(closes(market).values())
    )
    assert sysrisk("report", "--project", market.folder).status == 0


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("D,SUB,X,,Z,", "banks.csv row 5: the proxy of D, 'Z', is not in the bank list"),
        ("D,SUB,X,,D,", "banks.csv row 5: the proxy of D, 'D', names a proxy itself"),
        ("D,SUB,X,,,good", "banks.csv, row 5: 'good' is not a rating"),
    ],
)
def test_a_faulty_bank_list_is_refused_with_its_row(market, row, said):
    market.write("data/banks.csv", f"{HEADER}{QUOTED}{row}\n")
    with pytest.raises(InputError, match=said):
        market.causes()


def test_a_missing_quote_is_weighed_among_the_quoted_banks_until_it_is_accepted(market):
    market.multiply("A", None, "2024-03-18")  # 9% of the system, and 22% of what is quoted
    build(market.folder, first=LAST)
    assert errors(market.folder) == {"missing_banks"}
    accept = '[[accept]]\nrule = "missing_banks"\nbank = "A"\nfrom = 2024-03-20\nreason = "Dropped"'
    market.write("overrides.toml", accept)
    build(market.folder, first=LAST)
    assert select(market.folder, f"SELECT banks FROM system_risk WHERE week = '{LAST}'").item() == 5


def test_a_large_bank_without_quotes_is_named_until_that_is_accepted(market):
    causes = market.causes()
    assert [(one.rule.name, one.bank) for one in causes] == [("unquoted_bank", b) for b in "DE"]
    assert causes[0].suggestion.kind == "accept"
    market.write(
        "overrides.toml", '[[accept]]\nrule = "unquoted_bank"\nbank = "D"\nreason = "None"'
    )
    assert [one.bank for one in market.causes()] == ["E"]


def test_one_quote_is_too_few_to_stand_on(market):
    market.cds = market.cds.select("Date", "A")
    market.save()
    build(market.folder, first=LAST)
    assert errors(market.folder) == {"too_few_banks"}


def test_quotes_that_have_stopped_moving_give_no_proxy(market):
    market.write("sysrisk.toml", "[calendar]\nend = 2024-03-18\n[dependence]\nmin_weeks = 4\n")
    multiply_cells(market.folder / "data/cds/all.csv", ["A", "B"], "freeze", "2024-01-22")
    build(market.folder, first=LAST, only=["universe"])
    assert errors(market.folder) == {"too_few_quotes"}


def test_a_bank_whose_quotes_and_shares_end_is_gone(tmp_path):
    market = Market(tmp_path / "market")
    market.multiply("A", None, "2024-03-11")
    market.cds.write_csv(market.folder / "data/equity_prices.csv")
    build(market.folder, first=LAST)
    row = select(market.folder, f"FROM universe WHERE bank = 'A' AND week = '{LAST}'")
    assert row["reason"].item() == "gone"
    assert ("bank_exit", "A", "2024-03-11", "2024-03-18") in market.found()


@pytest.mark.parametrize(("largest", "rules"), [(1e6, set()), (1e8, {"liabilities_unit"})])
def test_a_giant_among_small_banks_is_no_wrong_unit_unless_it_stands_alone(market, largest, rules):
    sizes = [*[1e3] * 6, 5e3, 3e4, 2e5, largest]
    codes = [f"S{number}" for number in range(7)] + [*"ABC"]
    market.write("data/banks.csv", "bank\n" + "\n".join(codes))
    market.write(
        "data/liabilities.csv", f"Date,{','.join(codes)}\n2023-09-30,{','.join(map(str, sizes))}"
    )
    assert {rule for rule, *_ in market.found()} - {"unquoted_bank"} == rules


def end_a(market):
    """The quotes of A, and shares that move as they do, end on 2024-02-02."""
    market.multiply("A", None, "2024-02-05")
    market.cds.write_csv(market.folder / "data/equity_prices.csv")


def test_accepting_that_a_quote_stopped_does_not_excuse_the_banks_end(tmp_path):
    market = Market(tmp_path / "market")
    end_a(market)
    accept = '[[accept]]\nrule = "{}"\nbank = "A"\nreason = "Dropped"'
    market.write("overrides.toml", accept.format("missing_banks"))
    assert [rule for rule, *_ in market.found()] == ["bank_exit"]
    market.write("overrides.toml", accept.format("bank_exit"))
    assert "A" in proxies(market.folder)


@pytest.mark.parametrize(("figure", "is_back"), [(60_000, False), (61_000, True)])
def test_only_a_new_figure_brings_a_bank_back(tmp_path, figure, is_back):
    market = Market(tmp_path / "market")
    end_a(market)
    market.write(
        "sysrisk.toml", "[calendar]\nend = 2024-06-03\n[liabilities]\npublication_lag_days = 0"
    )
    market.write(
        "data/liabilities.csv", f"Date,A,B\n2023-09-30,60000,9e4\n2024-05-31,{figure},91000"
    )
    rows = UNQUOTED.rows(Project(market.folder)).filter(bank="A", week=date(2024, 6, 3))
    assert rows["is_proxied"].item() == is_back


def test_references_whose_quotes_vanish_hold_the_week(tmp_path):
    market = Market(tmp_path / "market")
    market.write(
        "data/banks.csv", HEADER + QUOTED.replace("X,,", "Y,N,") + "D,SUB,X,,,\nE,SUB,X,,,\n"
    )
    market.multiply("DE", None)
    market.multiply("C", None, "2024-03-18")
    (cause,) = (one for one in market.causes() if one.rule.severity == "error")
    assert (cause.rule.name, cause.weeks) == ("missing_banks", [LAST])
    assert "no usable quote for C: 33%" in cause.detail


def test_an_unquoted_bank_that_dwarfs_the_quoted_ones_is_in_the_wrong_unit(market):
    market.write("data/banks.csv", "bank\n" + "\n".join("ABCDEFG"))
    sheets = "Date,A,B,C,D,E,F,G\n2023-09-30,4e5,5e4,8e3,3e3,3e3,3e3,2e6"
    market.write("data/liabilities.csv", sheets)
    assert [bank for rule, bank, *_ in market.found() if rule == "liabilities_unit"] == ["G"]


def test_a_named_proxy_follows_its_bank_through_a_gap(market):
    market.write("data/banks.csv", HEADER + QUOTED + "D,SUB,X,,A,\n")
    market.multiply("A", None, "2024-03-18")
    found = proxies(market.folder)
    assert found["D"]["proxy_bp"] == pytest.approx(found["A"]["proxy_bp"])


def test_bond_spreads_that_stop_are_missed(market):
    with_bonds(market, str)
    multiply_cells(market.folder / "data/bond_spreads.csv", ["D"], None, "2024-02-12")
    assert ("missing_banks", "D", "2024-03-11", "2024-03-18") in market.found()


def test_frames_with_too_few_moving_quotes_are_refused(market):
    multiply_cells(path := market.folder / "data/cds/all.csv", ["A", "B"], "freeze", "2024-01-22")
    with pytest.raises(InputError, match="Too few quotes have moved lately to give D a proxy"):
        attribute(pl.read_csv(path), dict.fromkeys("ABCD", 1), min_weeks=4)
