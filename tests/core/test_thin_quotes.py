"""Quotes that lag, stand still or are undone by the add-on."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm
from statsmodels.stats.sandwich_covariance import S_hac_simple

import sysrisk
from sysrisk.analysis.pd_changes import stored_changes
from sysrisk.models.dependence import PairedSums, estimate, pairwise_correlation
from sysrisk.models.liquidity import liquidity, median_of_others
from sysrisk.project import Project
from tests import support
from tests.support import (
    add_settings,
    build,
    copy_project,
    held_open,
    select,
    weekly_changes,
    without_estimates,
)

WEEKS = [date(2021, 1, 4) + timedelta(weeks=week) for week in range(157)]
LAST = WEEKS[-1]
PAPER = 'preset = "paper"'


def one_factor(periods, banks, seed, correlation=0.8):
    shocks = np.random.default_rng(seed).normal(size=(periods, banks + 1))
    return correlation**0.5 * shocks[:, :1] + (1 - correlation) ** 0.5 * shocks[:, 1:]


def late(changes, weeks=5):
    return np.convolve(changes, np.ones(weeks) / weeks)[: len(changes)]


def newey_west(changes, horizon):
    covariance = S_hac_simple(np.asarray(changes - changes.mean(axis=0)), nlags=horizon - 1)
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def write(folder, levels, days=WEEKS, senior="", settings=""):
    (folder / "data").mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"Date": days, **levels}).write_csv(folder / "data/cds.csv")
    tiers = "".join(f"{bank},{'SR' if bank in senior else 'SUB'}\n" for bank in levels)
    (folder / "data/banks.csv").write_text("bank,seniority\n" + tiers)
    sizes = {bank: [100.0, 101.0, 102.0] for bank in levels}
    ends = [date(year, 9, 30) for year in (2020, 2021, 2022)]
    pl.DataFrame({"Date": ends, **sizes}).write_csv(folder / "data/liabilities.csv")
    (folder / "sysrisk.toml").write_text(f"{settings}\n[calendar]\nend = {days[-1]}\n")
    return folder


def thin_market():
    """A to F are liquid. L lags, N is noise, and U is renewed every other week."""
    changes = one_factor(len(WEEKS), 9, seed=0)
    changes[:, 6] = late(changes[:, 6])
    changes[:, 7] = np.random.default_rng(4).normal(size=len(WEEKS))
    levels = 150 * np.exp(0.03 * changes.cumsum(axis=0))
    levels[1::2, 8] = levels[:-1:2, 8]
    return dict(zip("ABCDEFLNU", levels.T, strict=True))


@pytest.fixture(scope="module")
def thin(tmp_path_factory):
    folder = without_estimates(
        write(tmp_path_factory.mktemp("thin"), thin_market(), settings=PAPER)
    )
    build(folder, first=LAST)
    with held_open(folder):
        yield folder


def test_the_long_run_correlation_is_newey_and_wests():
    changes = one_factor(156, 4, seed=1)
    found = estimate(PairedSums(changes, 13))
    np.testing.assert_allclose(found, newey_west(changes, 13), atol=1e-12)


def test_it_recovers_what_a_late_quote_hides_also_across_gaps():
    changes = one_factor(40_000, 2, seed=2)
    changes[:, 1] = late(changes[:, 1], 2)
    # Half of each shock comes a week late, so a sum of h changes has h - 1/2 of its h shocks.
    assert pairwise_correlation(changes).matrix[0, 1] == pytest.approx(0.8 * 0.5**0.5, abs=0.01)
    changes[:10_000, 0] = np.nan
    found = estimate(PairedSums(changes, 13))
    assert found[0, 1] == pytest.approx(0.8 * (12.5 / 13) ** 0.5, abs=0.015)


def test_the_market_is_the_median_of_the_other_banks():
    changes = one_factor(60, 7, seed=5).round(1)
    changes[np.random.default_rng(6).random(changes.shape) < 0.3] = np.nan
    for (week, bank), found in np.ndenumerate(median_of_others(changes)):
        others = np.delete(changes[week], bank)
        others = others[~np.isnan(others)]
        is_known = len(others) >= 3 and not np.isnan(changes[week, bank])
        assert found == pytest.approx(np.median(others) if is_known else np.nan, nan_ok=True)


@pytest.mark.parametrize(("periods", "correlation"), [(52, 0.3), (156, 0.3), (156, 0.7)])
def test_prompt_quotes_are_seldom_called_thin(periods, correlation):
    found = [liquidity(one_factor(periods, 20, seed, correlation), 13) for seed in range(40)]
    assert np.mean([one.lags(0.25) | one.is_detached(0.5) for one in found]) < 0.03


def test_the_stored_diagnostics_and_illiquid_quote_name_the_thin_banks(thin):
    stored = select(thin, f"FROM quote_liquidity WHERE week = '{LAST}' ORDER BY bank")
    symptoms = {"L": "lagging", "N": "detached", "U": "unchanged"}
    assert dict(stored.drop_nulls("symptom").select("bank", "symptom").rows()) == symptoms
    warned = select(thin, "SELECT bank FROM quality_findings WHERE rule = 'illiquid_quote'")
    assert set(warned["bank"]) == set(symptoms)
    changes = weekly_changes(thin)
    for row in stored.iter_rows(named=True):
        own, market = changes[row["bank"]], changes.drop(columns=row["bank"]).median(axis=1)
        assert row["weekly_correlation"] == pytest.approx(own.corr(market))
        assert row["long_correlation"] == pytest.approx(newey_west(np.c_[own, market], 13)[0, 1])
        assert (row["changes"], row["unchanged_share"]) == (156, 0.5 * (row["bank"] == "U"))


def test_the_caveat_stands_beside_the_bank_everywhere(thin, tmp_path):
    where = ("--project", thin)
    lines = support.sysrisk("explain", LAST, *where).out.splitlines()
    assert {line.split()[1] for line in lines if line.endswith("thin quote")} == set("LNU")
    assert sum(line.startswith("  Thin quote [illiquid_quote]: L, N, U.") for line in lines) == 1
    assert "probably too low" in support.sysrisk("explain", LAST, "L", *where).out
    assert "illiquid" not in support.sysrisk("explain", LAST, "A", *where).out

    support.sysrisk("report", *where, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8").split("</main>")[0]
    assert page.count("<td>thin quote</td>") == 3 and "3 banks with 33% of the liabilities" in page

    out = tmp_path / "out"
    support.sysrisk("export", "--format", "csv", "--out", out, "--from", LAST, *where)
    results = sysrisk.open_project(thin, check=False)
    sizes = dict.fromkeys(thin_market(), 1)
    from_frames = sysrisk.attribute(pl.read_csv(thin / "data/cds.csv"), sizes, preset="paper")
    for banks in (
        pl.read_csv(out / "bank_risk.csv"),
        results.table("bank_risk", LAST, with_caveats=True),
        from_frames.banks,
    ):
        assert set(banks.filter(caveats="thin quote")["bank"]) == set("LNU")
    assert "thin quote" in pl.read_csv(out / "system_risk.csv")["caveats"].item()
    assert "Thin quote" in (out / "about.csv").read_text() and "Thin" in from_frames.caveats[0]
    for rows in (pl.read_csv(out / "caveats.csv"), results.caveats()):
        assert "lags the market" in rows.filter(bank="L")["detail"].item()
    # A PD does not rest on the correlations.
    assert pl.read_csv(out / "default_probabilities.csv")["caveats"].count() == 0


def test_by_default_thin_quotes_are_corrected_and_need_no_caveat(thin, tmp_path):
    folder = write(tmp_path, thin_market())
    build(folder, first=LAST)
    sources = dict(select(folder, "SELECT bank, dependence_source FROM quote_liquidity").rows())
    assert {sources[bank] for bank in "ABCDEF"} == {"weekly_quotes"}
    assert sources["N"] == "peers" and "weekly_quotes" not in (sources["L"], sources["U"])
    assert select(folder, "FROM quality_findings WHERE rule = 'illiquid_quote'").is_empty()
    assert "from its liquid peers" in support.sysrisk("explain", LAST, "N", "--project", folder).out

    stored = select(folder, "FROM bank_risk ORDER BY bank")
    frames = pl.read_csv(folder / "data/cds.csv"), dict.fromkeys(thin_market(), 1)
    from_frames = sysrisk.attribute(*frames)
    np.testing.assert_allclose(from_frames.banks.sort("bank")["pces"], stored["pces"], atol=1e-6)
    assert from_frames.caveats == ()
    paper = sysrisk.attribute(*frames, preset="paper").banks.sort("bank")["pces"]
    np.testing.assert_allclose(
        paper, select(thin, "FROM bank_risk ORDER BY bank")["pces"], atol=1e-6
    )
    outranked = sysrisk.attribute(*frames, preset="paper", estimator="adaptive")
    assert outranked.ess == from_frames.ess


def test_the_addon_creates_no_correlation(tmp_path):
    changes = one_factor(len(WEEKS), 3, seed=8)
    changes[:, 2] = np.random.default_rng(9).normal(size=len(WEEKS))
    levels = dict(
        zip("ABS", (np.exp(0.03 * changes.cumsum(axis=0)) * [300, 300, 50]).T, strict=True)
    )
    found = {}
    for settings in (PAPER, ""):
        folder = write(tmp_path, levels, senior="S", settings=settings)
        build(folder, first=LAST, only=["correlations"])
        pair = "SELECT correlation FROM correlations WHERE bank = 'A' AND other = 'S'"
        found[settings] = select(folder, pair).item()
    assert found[PAPER] > 0.9
    assert found[""] == pytest.approx(np.corrcoef(changes[1:].T)[0, 2], abs=0.02)


def test_the_lagged_estimator_on_own_quotes_through_the_step(thin, tmp_path):
    settings = PAPER + '\n[dependence]\nestimator = "lagged"\nspreads = "quoted"\nhorizon_weeks = 8'
    levels = thin_market()
    levels["N"] = levels["N"] / 5
    folder = write(tmp_path, levels, senior="N", settings=settings)
    build(folder, first=LAST)
    assert select(folder, "SELECT min(addon_bp) FROM adjusted_spreads WHERE bank = 'N'").item() > 0
    spread = np.array(list(levels.values())).T / 1e4
    a, b = (1 - np.exp(-0.025)) / 0.005, (1 - 1.025 * np.exp(-0.025)) / 0.005**2
    changes = np.diff(norm.ppf(a * spread / (0.8 * a + b * spread)), axis=0)
    stored = select(folder, "FROM correlations ORDER BY bank, other")["correlation"]
    np.testing.assert_allclose(stored, newey_west(changes, 8).ravel(), atol=1e-8)

    project = Project(folder)
    changes = stored_changes(project, [LAST], list(levels), project.settings)
    again = estimate(changes.estimator(LAST, list(levels), project.settings))
    np.testing.assert_array_equal(again.ravel(), stored)
    share = "SELECT pces FROM bank_risk WHERE bank = 'L'"
    assert select(folder, share).item() > 1.3 * select(thin, share).item()


def thawing(weeks_frozen):
    """K stands at 11 bp until the Wednesday of week 40, quoted on Mondays and Wednesdays."""
    days = [week + timedelta(days) for week in WEEKS[:46] for days in (0, 2)]
    levels = 60 * np.exp(0.02 * one_factor(len(days), 4, seed=7).cumsum(axis=0))
    levels[:81, 3] /= 5
    levels[80 - 2 * weeks_frozen : 81, 3] = 11
    return dict(zip("ABCK", levels.T, strict=True)), days


NO_PROXIES, PDS = "[proxies]\nenabled = false", ["default_probabilities"]
SHORT = "[dependence]\nwindow_weeks = 44\nmin_weeks = 20\nfactors = 1\nestimator = 'weekly'"


@pytest.mark.parametrize("weekly_quote", ["first", "last"])
def test_a_dead_quote_never_stands_for_a_week_and_its_jump_is_no_change(tmp_path, weekly_quote):
    levels, days = thawing(30)
    folder = write(tmp_path / "project", levels, days, settings=SHORT)
    with (folder / "sysrisk.toml").open("a") as settings:
        settings.write(f'weekly_quote = "{weekly_quote}"')
    build(folder, first=WEEKS[39])
    bases = select(folder, "SELECT basis FROM universe WHERE bank = 'K' ORDER BY week")["basis"]
    is_first = weekly_quote == "first"
    assert bases[:3].to_list() == ["proxy", "proxy" if is_first else "quote", "quote"]
    build(add_settings(quoted := copy_project(folder, tmp_path / "quoted"), NO_PROXIES), only=PDS)
    changes = weekly_changes(quoted).tail(44)
    changes.loc[np.datetime64(WEEKS[40 + is_first]), "K"] = np.nan
    stored = select(folder, f"FROM correlations WHERE week = '{WEEKS[45]}' ORDER BY bank, other")
    np.testing.assert_allclose(stored["correlation"], changes.corr().to_numpy().ravel())

    frames = (pl.DataFrame({"date": days, **levels}), dict.fromkeys(levels, 1))
    options = {"window_weeks": 44, "min_weeks": 20, "factors": 1, "weekly_quote": weekly_quote}
    options["estimator"] = "weekly"
    with pytest.warns(sysrisk.SysriskWarning, match=r"Proxied in .*: K"):
        sysrisk.attribute(*frames, week=WEEKS[39 + is_first], **options)
    pces = select(folder, f"FROM bank_risk WHERE week = '{WEEKS[45]}' ORDER BY bank")["pces"]
    from_frames = sysrisk.attribute(*frames, **options).banks.sort("bank")["pces"]
    np.testing.assert_allclose(from_frames, pces, atol=1e-6)


ONE_SENIOR = {"A": [100, 110, 120, 130], "B": [140, 150, 160, 170], "S": [60, 52, 35, 70]}


@pytest.mark.parametrize(
    ("setting", "expected", "warnings"),
    [
        ('addon = "medians"', [120, 130, 140, 150], 4),
        ("", [120, 104, 70, 140], 0),
        ("addon_ratio = 1.5", [90, 78, 52.5, 105], 0),
    ],
)
def test_one_senior_bank_is_too_few_for_a_median(tmp_path, setting, expected, warnings):
    folder = write(tmp_path, ONE_SENIOR, WEEKS[:4], senior="S", settings=f"[spreads]\n{setting}")
    build(folder, only=["default_probabilities"])
    spreads = select(folder, "FROM adjusted_spreads WHERE bank = 'S' ORDER BY week")
    assert spreads["adjusted_bp"].to_list() == pytest.approx(expected)
    found = select(folder, "FROM quality_findings WHERE rule = 'few_senior_banks'")
    assert found["bank"].to_list() == ["S"] * warnings


def test_banks_that_quote_both_tiers_give_the_ratio_which_starts_afresh_at_a_splice(tmp_path):
    subordinated = np.array([120, 120, 120, 180, 180, 300, 300, 360, 300, 300])
    levels = {"A": subordinated, "B": subordinated / 2, "C": 2 * subordinated, "S": [50] * 10}
    settings = "[spreads]\naddon_weeks = 3"
    folder = write(tmp_path, levels, WEEKS[:10], senior="S", settings=settings)
    (folder / "data/cds").mkdir()
    (folder / "data/cds.csv").rename(folder / "data/cds/wide.csv")
    senior = "".join(f"{week},{bank},SR,60\n" for week in WEEKS[:10] for bank in "ABC")
    (folder / "data/cds/both.csv").write_text("date,bank,seniority,spread_bp\n" + senior)
    splice = f'[[splice]]\nseniority = "SUB"\nfrom = {WEEKS[5]}\nreason = "New terms"\n'
    of_one_bank = f'[[splice]]\nbank = "S"\nfrom = {WEEKS[3]}\nreason = "Its own terms"\n'
    still = '[[accept]]\nrule = "repeated_quotes"\nreason = "Round figures"\n'
    (folder / "overrides.toml").write_text(splice + of_one_bank + still)
    for last in (WEEKS[6], WEEKS[9]):  # the second batch must look back for the splice
        build(folder, last=last, only=["adjusted_spreads"])
    spreads = select(folder, "FROM adjusted_spreads WHERE bank = 'S' ORDER BY week")
    # The weeks' median ratios are 2, 2, 2, 3, 3 and, on the new contract, 5, 5, 6, 5, 5.
    ratios = np.array([6, 6, 6, 7, 8, 15, 15, 16, 16, 16]) / 3
    assert spreads["adjusted_bp"].to_list() == pytest.approx(50 * ratios)


def test_the_bank_at_the_senior_median_is_told_that_its_quote_is_undone(tmp_path):
    levels = {"A": [200], "B": [220], "R": [60], "S": [70], "T": [600]}
    folder = write(tmp_path, levels, WEEKS[:1], senior="RST", settings=PAPER)
    build(folder, only=["adjusted_spreads"])
    caveats = sysrisk.open_project(folder, check=False).caveats(WEEKS[0])
    assert caveats.select("rule", "detail").rows() == [
        ("addon", "70% of the spread of R is add-on."),
        ("addon", "With its add-on, S just equals the subordinated median."),
    ]
