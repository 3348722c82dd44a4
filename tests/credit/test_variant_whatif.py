"""A stored variant under shocks."""

import numpy as np
import polars as pl
import pytest

from sysrisk import open_project
from tests.credit.six_banks import DEPOSIT_SHARES, LAST, last
from tests.support import sysrisk


@pytest.fixture(scope="module")
def results(folder):
    return open_project(folder, check=False)


@pytest.mark.parametrize("variant", ["baseline", "dutch", "skewed", "physical", "equity"])
def test_before_is_the_stored_variant_and_every_shock_applies(folder, results, variant):
    same = results.whatif(variant=variant)
    stored = last(folder, "bank_risk", f"variant = '{variant}'")
    assert same.is_as_stored and same.after == same.before
    assert same.banks.sort("bank")["pces_before"].to_list() == stored["pces"].to_list()
    shocks = {"resize": {"A": "x2"}, "remove": "B", "correlation": 0.2, "dof": 5, "default": "C"}
    shocked = results.whatif(variant=variant, spreads={"all": "x2"}, **shocks)
    assert (
        shocked.before.items() >= same.before.items() and shocked.after["ess"] > same.before["ess"]
    )
    assert shocked.banks["pces_after"].sum() == pytest.approx(1)


def test_a_variant_has_its_own_banks_liabilities_in_a_merger(folder, results):
    found = results.whatif(variant="physical", merge="A+B")
    banks = last(folder, "bank_risk", "variant = 'physical'")["bank"].to_list()
    total = last(folder, "liabilities").filter(pl.col("bank").is_in(banks))["liabilities"].sum()
    assert found.after["ess_amount"] == pytest.approx(total * found.after["ess"])


def test_the_dutch_model_prices_a_shock_at_each_banks_own_recovery(folder, results):
    banks = results.whatif(variant="dutch", spreads={"all": "+100bp"}, remove="A").banks
    banks, loss = banks.sort("bank")[1:], (0.6 - 0.4 * DEPOSIT_SHARES)[1:]
    spread = last(folder, "adjusted_spreads")["adjusted_bp"].to_numpy()[1:] / 1e4 + 0.01
    # Without discounting, premiums on 5 - 12.5 PD years pay for five years of losses.
    np.testing.assert_allclose(banks["pd_after"], spread / (loss + 2.5 * spread), rtol=1e-3)


def test_a_physical_pd_moves_as_the_markets_does(results):
    market, physical = (
        results.whatif(variant=name, spreads={"A": "x2"}).banks.filter(bank="A")
        for name in ("baseline", "physical")
    )
    one_year = 0.002 * market.select(pl.col("pd_after") / pl.col("pd_before")).item()
    assert physical["pd_after"].item() == pytest.approx(1 - (1 - one_year) ** 8)


def test_a_skew_of_zero_takes_the_variants_away_and_keeps_its_fat_tails(results):
    found = results.whatif(variant="skewed", skew=0).after["ess"]
    assert found == pytest.approx(results.whatif(dof=6).after["ess"])


def test_the_command_names_the_variant_or_those_to_choose_from(folder):
    known, unknown = (
        sysrisk("whatif", "--variant", n, "--project", folder) for n in ("dutch", "duch")
    )
    assert f"week of {LAST}, variant dutch" in known.out and "worst 1%" in known.out
    assert unknown.status == 2 and "baseline, dutch, equity, physical or skewed" in unknown.err
