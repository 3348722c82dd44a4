from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from sysrisk.models import simulation
from sysrisk.models.simulation import Latent, Simulator
from sysrisk.models.simulation.network import network_losses
from sysrisk.settings.credit import Variant
from tests.credit.test_credit_models import SYSTEM

PDS = np.array([1e-5, 1e-3, 0.02, 0.3, 0.9])


def scipy_cdf(value, dof, skew):
    """skew |N| + N is skew normal; equation 13 centres it and divides by a chi variable."""
    law = stats.skewnorm(skew, -skew * np.sqrt(2 / np.pi), np.hypot(1, skew))
    if np.isinf(dof):
        return law.cdf(value)
    scale = stats.chi(dof, scale=dof**-0.5)
    edges = np.geomspace(1e-7, 8, 25)
    nodes, widths = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half * (nodes + 1)
    return (law.cdf(value * points) * scale.pdf(points) * half * widths).sum()


@pytest.mark.parametrize(("dof", "skew"), [(np.inf, -2), (6, -1), (2.5, -5), (4, 5), (4, 0)])
def test_thresholds_give_each_pd_under_scipys_distributions(dof, skew):
    found = [scipy_cdf(threshold, dof, skew) for threshold in Latent(dof, skew).thresholds(PDS)]
    assert found == pytest.approx(PDS, rel=1e-3)


def test_gaussian_thresholds_raise_small_pds():
    latent = Latent(6, -1, keep_pd=False)
    raised = latent.cdf(latent.thresholds(PDS[:3]))
    assert raised == pytest.approx([scipy_cdf(x, 6, -1) for x in stats.norm.ppf(PDS[:3])], rel=1e-5)
    assert (raised > PDS[:3]).all()


@pytest.mark.parametrize(("mean", "low", "high"), [(0.3, 0.4, 1), (0.8, 0, 0.4)])
def test_triangular_losses_have_scipys_quantiles(mean, low, high):
    index = np.linspace(-4, 4, 17)
    expected = stats.triang(0.5, low, high - low).isf(stats.norm.cdf(index))
    assert simulation.TriangularRecovery(mean).loss(index)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("mean", "volatility"), [(0.6, 0.0), (0.6, 0.2), (0.75, 0.8), (0.9, 0.8)])
def test_collateral_has_the_stated_mean_where_a_recovery_below_one_allows(mean, volatility):
    def mean_of(function):
        return quad(lambda x: function(x) * stats.norm.pdf(x), -9, 9, points=[0])[0]

    recovery = simulation.CollateralRecovery(mean, volatility)
    highest = mean_of(lambda x: min(1, np.exp(volatility * x)))
    found = mean_of(lambda x: 1 - recovery.loss(np.array([x])).item())
    assert found == pytest.approx(min(mean, highest))


def test_a_variant_gives_the_engines_objects():
    assert Variant().latent().is_gaussian
    assert Variant().recovery_model(0.2) == SYSTEM.recovery
    assert Variant(dof=6, skew=-1, keep_pd=False).latent() == Latent(6, -1, keep_pd=False)
    assert Variant(dof=6, fat_recoveries=False).latent() == Latent(6, in_recoveries=False)
    scaled = Variant(recovery="collateral", horizon_years=4)
    assert scaled.recovery_model(0.6, 0.25) == simulation.CollateralRecovery(0.6, 0.5)
    constant = Variant(recovery="collateral", collateral_volatility=0.1)
    assert constant.recovery_model(0.6, 0.25) == simulation.CollateralRecovery(0.6, 0.1)
    with pytest.raises(ValueError, match="VSTOXX"):
        scaled.recovery_model(0.6)


@pytest.fixture(scope="module")
def simulators():
    return [Simulator(seed, 4096) for seed in range(50)]


def assert_honest(results, name):
    scatter = np.std([getattr(result, name) for result in results], axis=0, ddof=1)
    stated = np.sqrt(np.mean([getattr(result, f"{name}_se") ** 2 for result in results], axis=0))
    ratios = scatter[stated > 1e-6] / stated[stated > 1e-6]
    # The scatter of 50 seeds is itself known to 10%.
    assert 0.75 < np.median(ratios) < 1.25, name
    assert ratios.max() < 1.45, name
    return ratios


@pytest.mark.parametrize(
    "change",
    [
        {"latent": Latent(4)},
        {"latent": Latent(6, -1)},
        {"recovery": simulation.TriangularRecovery(0.3)},
        {"recovery": simulation.CollateralRecovery(0.6, 0.3)},
    ],
    ids=["t", "skewed", "triangular", "collateral"],
)
def test_stated_errors_match_the_scatter_over_seeds(simulators, change):
    tails = [one.tail(replace(SYSTEM, **change), [0.01, 0.05]) for one in simulators]
    for name in ("ess", "mes", "pces"):
        assert_honest(tails, name)


@pytest.mark.parametrize("level", [0.005, 0.025])
def test_so_do_those_of_network_losses(simulators, level):
    system = replace(SYSTEM, recovery=simulation.CollateralRecovery(0.6, 0.3))
    results = [network_losses(one.sample(system), level) for one in simulators]
    assert assert_honest(results, "es").min() > 0.6
