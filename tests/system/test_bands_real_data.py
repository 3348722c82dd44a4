"""Bands and buffers for the week of Table 2, and the bands' coverage on invented data."""

from dataclasses import replace
from datetime import date
from itertools import permutations

import numpy as np
import pytest

from benchmarks.numpy_baseline import plain_losses, plain_tail
from sysrisk import open_project
from sysrisk.analysis.buffer_limits import Policy
from sysrisk.analysis.buffers import set_up
from sysrisk.analysis.stored import load_week
from sysrisk.models.buffers import least_risk
from sysrisk.models.simulation import Simulator
from sysrisk.project import Project
from tests.support import build, copy_project, sysrisk, with_paper_preset, with_rough_bands

WEEK = date(2022, 8, 29)
FREE = {"weeks": 1, "max_change": 0.03, "floor": 0}


@pytest.fixture(scope="module")
def results(real_data, tmp_path_factory):
    folder = copy_project(real_data / "data/european-banks", tmp_path_factory.mktemp("b") / "eu")
    build(with_paper_preset(folder), first=WEEK)
    return open_project(folder, check=False)


@pytest.fixture(scope="module")
def stored(results):
    return load_week(Project(results.folder), WEEK)


@pytest.fixture(scope="module")
def proposal(results):
    return results.buffers(method="min-risk", bands=False, **FREE)


def test_bands_and_choices_agree_with_an_independent_prototype(results):
    """It took 300 resamples, and plain percentiles."""
    found = results.uncertainty()
    assert (found.ess_low, found.ess_high) == pytest.approx((0.341, 0.387), abs=0.005)
    ranks = {bank: ends for bank, *ends in found.banks["bank", "rank_low", "rank_high"].rows()}
    assert ranks["BNP"] == [1, 1] and ranks["DB"] == [2, 4]
    assert ranks["CAIX"] == pytest.approx([18, 25], abs=1)
    ess = dict(found.choices["choice", "ess"].rows())
    assert ess["a window of 104 weeks"] == pytest.approx(0.345, abs=0.001)
    assert ess["a recovery of 40%"] == pytest.approx(0.447, abs=0.001)
    assert "CAIX" in found.banks.filter("is_thin")["bank"]


def test_the_banks_whose_share_collapses_under_the_papers_conventions_are_named(european, stored):
    build(with_rough_bands(european), first=WEEK)
    found = open_project(european, check=False).uncertainty()
    paper = found.choices.filter(choice="the paper's conventions").sort("bank")
    assert paper["pces"].to_list() == pytest.approx(stored.banks["pces"].to_list(), abs=1e-5)
    [collapses] = [one for one in found.conclusions if "halves" in one]
    assert "KBC" in collapses and "Caixabank" in collapses and "BNP" not in collapses


def test_least_risk_is_confirmed_by_plain_numpy(proposal, stored):
    banks = proposal.banks.sort("bank")
    assert banks["weight"].dot(banks["buffer"]) == pytest.approx(0.01252, abs=1e-6)
    assert proposal.ess_equal == pytest.approx(0.369, abs=0.001)
    # The prototype's 33.2% is without the floor on PDs.
    free = replace(set_up(stored, Policy(**FREE)).year, low=np.zeros(len(banks)))
    fine = Simulator(draws=2**15)
    least = fine.tail(free.at(least_risk(free, fine, 0.05).buffers), [0.05]).ess[0]
    assert least <= 0.333 and least < proposal.ess and "PD floor" in banks["binding"]
    pd, system = banks["pd"].to_numpy(), stored.portfolio
    plain = [
        plain_tail(plain_losses(pd, system.loadings, 10**6, seed), system.weights, 0.05).ess
        for seed in range(4)
    ]
    # Four million plain draws have a standard error of 0.0007.
    assert np.mean(plain) == pytest.approx(proposal.ess, abs=0.002)
    assert any("Caixabank" in caution for caution in proposal.cautions)


def test_moving_buffer_between_any_two_banks_gains_no_more_than_noise(proposal, stored):
    problem, found = (
        set_up(stored, Policy(**FREE)).year,
        proposal.banks.sort("bank")["buffer"].to_numpy(),
    )
    weights = problem.portfolio.weights
    spare, lacking = (found - problem.low) * weights, (problem.high - found) * weights
    systems = [problem.at(found)]
    for giver, taker in permutations(range(len(found)), 2):
        room = min(spare[giver], lacking[taker])
        for amount in {room, room / 4} if room > 1e-9 else ():
            moved = found.copy()
            moved[[giver, taker]] += amount / weights[[giver, taker]] * (-1, 1)
            systems.append(problem.at(moved))
    # All on the same draws, which the search has not seen.
    ess = [tail.ess[0] for tail in Simulator(seed=2, draws=2**16).tails(systems, [0.05])]
    assert len(systems) > 400 and min(ess) > ess[0] - 2e-4


def test_equal_impact_converges_for_the_system_and_every_country(results, stored):
    for country in (None, *stored.banks["country"].unique()):
        found = results.buffers(method="equal-impact", country=country, bands=False, **FREE)
        inside = found.banks.filter(binding="budget")["systemic_cost"]
        assert found.average == pytest.approx(found.average_now)
        assert inside.to_list() == pytest.approx([inside.mean()] * len(inside), rel=1e-6)
        if country is None:
            assert len(inside) > 5 and found.ess == pytest.approx(0.340, abs=0.001)


def test_a_run_of_every_group_ends_with_the_weeks_report(european):
    finished = sysrisk("run", "--project", with_rough_bands(european), "--from", WEEK, "--to", WEEK)
    assert finished.status == 0, finished.err
    assert "Wrote " in finished.out
