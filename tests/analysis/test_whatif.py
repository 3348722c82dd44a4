from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from benchmarks.numpy_baseline import plain_errors, plain_losses, plain_tail
from sysrisk import InputError, open_project
from sysrisk.analysis.scenario import Scenario
from sysrisk.analysis.stored import load_week
from sysrisk.analysis.whatif import what_if
from sysrisk.models.shocks import liquid_volatility
from sysrisk.project import Project
from tests.analysis.merton import merton_pd
from tests.support import add_settings, copy_project, held_open, sysrisk

WEEK, DRAWS = "2024-12-30", 500_000


@pytest.fixture(scope="module")
def results(small_built):
    return open_project(small_built, check=False)


@pytest.fixture(scope="module")
def in_euros(small_built, tmp_path_factory):
    """The same in millions of euros, with risk-weighted assets of 40% of all."""
    folder = copy_project(small_built, tmp_path_factory.mktemp("euros") / "project")
    ratios = pl.read_csv(folder / "data/balance_sheet/cet1_ratio.csv")
    intensity = ratios.with_columns(pl.exclude("Date") * 0 + 40)
    intensity.write_csv(folder / "data/balance_sheet/rwa_intensity.csv")
    with held_open(add_settings(folder, '[money]\ncurrency = "EUR"\nunit = "million"')):
        yield open_project(folder, check=False)


@pytest.fixture(scope="module")
def model(results):
    """The week's weights, PDs and loadings, in the order of the codes."""
    rows = results.table("factor_loadings", WEEK).sort("bank", "factor")
    weights = results.table("bank_risk", WEEK).sort("bank")["weight"].to_numpy()
    pd = results.table("default_probabilities", WEEK).sort("bank")["pd"].to_numpy()
    return weights, pd, rows["loading"].to_numpy().reshape(len(pd), -1) * (1 - 1e-12)


def assert_plain_ess(ess, weights, pd, loadings):
    losses = plain_losses(pd, loadings, DRAWS, 1)
    error = plain_errors(losses, weights, 0.05)[0]
    assert ess == pytest.approx(plain_tail(losses, weights, 0.05).ess, abs=3.5 * error)


def priced(spread_bp):
    """The PD at which five years of premiums pay for the protection."""
    a, b = (quad(lambda t, n=n: t**n * np.exp(-0.005 * t), 0, 5)[0] for n in (0, 1))
    return a * spread_bp / (0.8e4 * a + b * spread_bp)


def latest_public(folder, name):
    return pl.read_csv(folder / f"data/{name}.csv").filter(Date="2024-09-30").drop("Date")


def test_no_shock_equals_the_stored_week(results):
    same = results.whatif("2024-12-09")
    stored = results.table("bank_risk", "2024-12-09", "2024-12-09")
    assert same.after == same.before
    assert same.after["ess"] == results.table("system_risk", "2024-12-09")["ess"][0]
    for name in ("weight", "el", "mes", "pces", "pces_se"):
        assert same.banks.sort("bank")[f"{name}_after"].to_list() == stored[name].to_list()


def test_the_week_keeps_its_own_draws_when_the_settings_change(built):
    with (built / "sysrisk.toml").open("a") as settings:
        settings.write("\n[simulation]\nseed = 7\ntail_probability = 0.02\n")
    assert open_project(built, check=False).whatif().is_as_stored


def test_a_country_shock_prices_its_banks_and_no_others(results):
    banks = results.whatif(spreads={"norland": "+100bp"}).banks
    spreads = dict(results.table("adjusted_spreads", "2024-12-30")["bank", "adjusted_bp"].rows())
    for bank in banks.filter(country="Norland").to_dicts():
        pd, spread = bank["pd_after"], (spreads[bank["bank"]] + 100) / 1e4
        premiums = quad(lambda t, pd=pd: np.exp(-0.005 * t) * (1 - pd * t), 0, 5)[0] * spread
        assert premiums == pytest.approx(quad(lambda t: np.exp(-0.005 * t), 0, 5)[0] * 0.8 * pd)
    moved = banks.filter(banks["pd_after"] != banks["pd_before"])
    assert set(moved["country"]) == {"Norland"}


def test_correlations_close_the_stated_share_of_their_gap(results):
    raised = results.whatif(correlation=0.5)
    target = (1 + raised.before["mean_correlation"]) / 2
    assert raised.after["mean_correlation"] == pytest.approx(target, abs=1e-3)
    assert raised.after["ess"] > raised.before["ess"]


def test_independent_banks_lose_half_of_what_defaults(results):
    banks = results.whatif(correlation=-1).banks
    np.testing.assert_allclose(banks["el_after"], banks["pd_after"] / 2, rtol=1e-4)


def test_resizing_and_removing_reweigh_the_rest(results):
    shocked = results.whatif(resize={"ALD": "x2"}, remove="Birch Group")
    before, after = (dict(shocked.banks["bank", f"weight_{e}"].rows()) for e in ("before", "after"))
    total = 1 + before["ALD"] - before["BIR"]
    assert shocked.after["liabilities"] == pytest.approx(total)
    assert after["ALD"] == pytest.approx(2 * before["ALD"] / total)
    assert after["BIR"] is None


def test_given_its_default_a_bank_loses_its_loss_given_default(results):
    bank = results.whatif(default="ALD").banks.filter(bank="ALD").row(0, named=True)
    assert bank["el_after"] == pytest.approx(bank["el_before"] / bank["pd_before"], rel=0.01)


def test_fat_tails_raise_the_shortfall_at_the_same_pds(results):
    fat = results.whatif(dof=4)
    assert fat.after["ess"] > fat.before["ess"] + 3 * fat.after["ess_se"]
    assert fat.banks["pd_after"].equals(fat.banks["pd_before"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--spread", "ALD=100"], "Write it as +100bp"),
        (["--spread", "+100bp"], "names no bank"),
        (["--spread", "Norlnd=x2"], "Did you mean Norland?"),
        (["--spread", "ALD=-100%"], "no spread above zero"),
        (["--resize", "ALD=+5bp"], "no change of size"),
        (["--capital", "ALD=+1%"], "as +1pp"),
        (["--capital", "ALD=-40pp"], "outside 0% to 100%"),
        (["--remove", "all"], "every bank"),
        (["--remove", "ALD", "--default", "ALD"], "cannot both"),
        (["--remove", "ALD", "--capital", "ALD=+1pp"], "cannot both"),
        (["--remove", "ALD", "--spread", "ALD=x2", "--spill"], "cannot both"),
        (["--remove", "ALD", "--resize", "ALD=x2"], "cannot both"),
        (["--capital", "ALD=+10bn"], 'as in unit = "million"'),
        (["--capital", "ALD=+10"], "or in money"),
        (["--capital", "best=+1pp"], "spends an amount"),
        (["--merge", "ALD+ald"], "no merger"),
        (["--merge", "ALD+BIR", "--merge", "BIR+CED"], "A+B+C"),
        (["--spill"], "nothing to spill"),
        (["--target-ess", "50"], "Write it as 50%"),
        (["--target-ess", "0.01%"], "Choose a target between"),
        (["--target-ess", "50%", "--default", "ALD"], "one at a time"),
        (["--default", "all"], "no bank that does not default"),
        (["--dof", "4", "--dof", "6"], "given more than once"),
        (["--correlation", "25"], "0.25 closes"),
        (["--dof", "nan"], "at least 2"),
        (["--week", "2024-06-10"], "has no results"),
    ],
)
def test_bad_shocks_are_explained(small_built, arguments, message):
    finished = sysrisk("whatif", *arguments, "--project", small_built)
    assert finished.status == 2
    assert message in finished.err


def test_capital_moves_the_pd_as_in_mertons_model(results, small_built):
    shocked = results.whatif(capital={"ALD": "+1pp", "BIR": "-50bp"})
    ratios = pl.read_csv(small_built / "data/balance_sheet/cet1_ratio.csv")
    ratios = ratios.row(by_predicate=pl.col("Date") == "2024-09-30", named=True)  # the last public
    changes = {"ALD": 0.01, "BIR": -0.005}
    for bank, before, after in shocked.banks["bank", "pd_before", "pd_after"].rows():
        expected = merton_pd(before, ratios[bank] / 100, changes.get(bank, 0))
        assert after == pytest.approx(expected)


def test_a_merger_is_one_bank_with_the_summed_assets_in_either_order(results, model):
    found, other = results.whatif(merge="ALD+BIR"), results.whatif(merge=["Birch Group", "ald"])
    assert found.after == other.after and found.banks.equals(other.banks)
    weights, pd, loadings = model
    sizes, correlation = weights[:2], loadings[0] @ loadings[1]
    spread = np.sqrt(sizes @ [[1, correlation], [correlation, 1]] @ sizes)
    merged = (
        np.append(sizes.sum(), weights[2:]),
        np.append(sizes @ pd[:2] / sizes.sum(), pd[2:]),
        np.vstack([sizes @ loadings[:2] / spread, loadings[2:]]),
    )
    assert_plain_ess(found.after["ess"], *merged)
    row = found.banks.filter(bank="ALD+BIR").row(0, named=True)
    assert (row["weight_after"], row["pd_after"]) == pytest.approx((merged[0][0], merged[1][0]))
    assert found.banks["pces_before", "pces_after"].sum().row(0) == pytest.approx((1, 1))


def test_the_luck_of_the_draws_does_not_decide_a_merger(results):
    """Taking over a bank of no size changes nothing but the code that the draws are keyed by."""
    stored = load_week(Project(results.folder), date.fromisoformat(WEEK))
    size = pl.col("weight") * pl.when(bank="BIR").then(1e-9).otherwise(1)
    few = stored.simulation.model_copy(update={"draws": 1024})
    rough = replace(stored, banks=stored.banks.with_columns(size / size.sum()), simulation=few)
    found = what_if(rough, Scenario(mergers=[["ALD", "BIR"]]))
    assert found.after["ess"] == pytest.approx(found.before["ess"], abs=found.before["ess_se"] / 5)


def test_a_shock_spills_by_the_regression_on_the_shocked_banks(results, model):
    found = results.whatif(spreads={"ALD": "+200bp", "CED": "+0bp"}, spill=True)
    banks, (weights, pd, loadings), given = found.banks.sort("bank"), model, [0, 2]
    quotes = results.table("adjusted_spreads").to_pandas()
    quotes = quotes.pivot(index="week", columns="bank", values="quoted_bp")
    volatility = priced(quotes).apply(norm.ppf).diff().tail(20).std().to_numpy()
    correlation = np.where(np.eye(len(pd)), 1, loadings @ loadings.T)
    covariance = correlation * np.outer(volatility, volatility)
    move = [norm.ppf(priced(banks["spread_bp_before"][0] + 200)) - norm.ppf(pd[0]), 0]
    moves = covariance[:, given] @ np.linalg.solve(covariance[np.ix_(given, given)], move)
    expected = norm.cdf(norm.ppf(pd) + moves)
    np.testing.assert_allclose(banks["pd_after"], expected, rtol=1e-6)
    assert_plain_ess(found.after["ess"], weights, banks["pd_after"].to_numpy(), loadings)


def test_the_spreads_that_reach_a_target_do_so_on_plain_draws(results, model):
    found = results.whatif(target_ess="50%")
    spreads = results.table("adjusted_spreads", WEEK).sort("bank")["adjusted_bp"].to_numpy()
    assert found.after["ess"] == pytest.approx(0.5, abs=1e-4)
    assert_plain_ess(0.5, model[0], priced(found.spread_factor * spreads), model[2])


def test_two_defaults_give_the_others_pds_and_losses(results, model):
    found, (weights, pd, loadings) = results.whatif(default=["ALD", "BIR"]), model
    assert found.after == results.whatif(default=("BIR", "ALD")).after
    correlation = np.where(np.eye(len(pd)), 1, loadings @ loadings.T)

    def joint(*banks):
        law = multivariate_normal(cov=correlation[np.ix_(banks, banks)], seed=1, abseps=1e-6)
        return law.cdf(norm.ppf(pd[list(banks)]))

    given = [1, 1, *(joint(0, 1, bank) / joint(0, 1) for bank in range(2, len(pd)))]
    np.testing.assert_allclose(found.banks.sort("bank")["pd_given_default"], given, atol=0.005)
    losses = plain_losses(pd, loadings, DRAWS, 1)
    others = losses[(losses[:, :2] > 0).all(axis=1), 2:] @ weights[2:]
    total = latest_public(results.folder, "liabilities").sum_horizontal().item()
    error = others.std() / np.sqrt(len(others))
    assert found.after["others_el_amount"] / total == pytest.approx(others.mean(), abs=3.5 * error)


def test_the_command_leads_with_what_the_defaults_do_to_the_others(small_built):
    out = sysrisk("whatif", "--default", "ALD", "--default", "BIR", "--project", small_built).out
    assert "Birch Group default, the other banks' expected loss" in out and "ESS" not in out


@pytest.mark.parametrize("text", ["+2bn", "+2000m", "+€2 billion", "+0.002tn EUR"])
def test_money_is_capital_on_risk_weighted_assets(in_euros, text):
    bank = in_euros.whatif(capital={"ALD": text}).banks.filter(bank="ALD").row(0, named=True)
    ratio, assets = (
        latest_public(in_euros.folder, f"balance_sheet/{item}")["ALD"].item()
        for item in ("cet1_ratio", "total_assets")
    )
    expected = merton_pd(bank["pd_before"], ratio / 100, 2000 / (0.4 * assets), 0.4)
    assert bank["pd_after"] == pytest.approx(expected)


def test_money_in_another_currency_is_refused(in_euros):
    with pytest.raises(InputError, match="is in USD, and the results are in EUR"):
        in_euros.whatif(capital={"ALD": "+$2bn"})


def test_capital_is_best_spent_where_plain_draws_say(in_euros, model):
    found, (weights, pd, loadings) = in_euros.whatif(capital={"best": "+5bn"}), model
    ratios, assets = (
        latest_public(in_euros.folder, f"balance_sheet/{item}")
        for item in ("cet1_ratio", "total_assets")
    )
    # Under one set of draws a lower PD only takes defaults away.
    generator, own = np.random.default_rng(1), np.sqrt(1 - (loadings**2).sum(axis=1))
    common = generator.standard_normal((DRAWS, loadings.shape[1])) @ loadings.T
    latent, index = common + own * generator.standard_normal((2, DRAWS, len(pd)))
    hit = (latent < norm.ppf(pd)).any(axis=1)
    latent, loss = latent[hit], norm.cdf(-index[hit]) * weights

    def ess(pd):
        return np.sort((loss * (latent < norm.ppf(pd))).sum(axis=1))[-DRAWS // 20 :].mean()

    falls = {}
    for place, bank in enumerate(sorted(ratios.columns)):
        new = merton_pd(pd[place], ratios[bank][0] / 100, 5000 / (0.4 * assets[bank][0]), 0.4)
        falls[bank] = ess(pd) - ess(np.where(np.arange(len(pd)) == place, new, pd))
    assert dict(found.best["bank", "ess_fall"].rows()) == pytest.approx(falls, rel=0.05)
    assert found.after == in_euros.whatif(capital={max(falls, key=falls.get): "+5bn"}).after


def test_a_removed_bank_takes_no_part_in_its_countrys_shock(in_euros):
    left, *gone = in_euros.whatif().banks.filter(country="Norland")["bank"]
    for ask in (
        lambda who: {"capital": {who: "+2bn"}},
        lambda who: {"spreads": {who: "+100bp"}, "spill": True},
        lambda who: {"default": who},
    ):
        country, bank = (in_euros.whatif(remove=gone, **ask(who)) for who in ("Norland", left))
        assert country.after == bank.after and country.notes == bank.notes


def test_a_summary_compares_the_same_banks_before_and_after(results):
    found = results.whatif(default="ALD", remove="BIR")
    others = found.banks.filter(~pl.col("bank").is_in(["ALD", "BIR"]))
    assert found.before["others_el_amount"] == pytest.approx(others["el_before_amount"].sum())
    widest = found.banks.top_k(2, by="spread_bp_before")["bank"].to_list()
    found = results.whatif(target_ess="50%", remove=widest)
    median = found.banks.filter(~pl.col("bank").is_in(widest))["spread_bp_before"].median()
    assert f"from {median:.0f} to {median * found.spread_factor:.0f} bp" in found.summary


def test_capital_is_tried_at_a_merged_bank_and_not_at_its_members(in_euros):
    found = in_euros.whatif(capital={"best": "+5bn"}, merge="ALD+BIR")
    assert sorted(found.best["bank"]) == sorted(found.banks["bank"])
    assets = latest_public(in_euros.folder, "balance_sheet/total_assets")
    points = found.best.filter(bank="ALD+BIR")["cet1_change"].item()
    assert points == pytest.approx(5000 / (0.4 * (assets["ALD"] + assets["BIR"]).item()))


def test_a_restored_bank_takes_the_liquid_banks_volatility():
    own, restored = np.array([3, 4, 5, 1, 9, 2, 0.0]), np.array([0, 0, 0, 0.4, 0.4, 0.05, 0])
    assert liquid_volatility(own, restored) == pytest.approx([3, 4, 5, 4, 4, 3, 4])


def test_lists_are_taken_where_they_make_sense_and_else_refused(results):
    once = results.whatif(spreads={"ALD": "x4"}).after
    for twice in ({"ALD": ["x2", "x2"]}, [("ALD", "x2")] * 2, ["ALD=x2"] * 2, "ALD=x4"):
        assert results.whatif(spreads=twice).after == once
    for call in (
        lambda: results.whatif(dof=[4, 6]),
        lambda: results.whatif(variant=["dutch"]),
        lambda: results.buffers(country=["Norland", "Estmark"]),
        lambda: results.table(["bank_risk"]),
    ):
        with pytest.raises(InputError, match="takes one value"):
            call()
