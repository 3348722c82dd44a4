"""The kernel against plain NumPy and closed forms, and the properties that it must keep."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

from benchmarks.numpy_baseline import plain_errors, plain_losses, plain_tail
from sysrisk.models.normal import normal_cdf
from sysrisk.models.simulation import FixedRecovery, Latent, Portfolio, Simulator
from sysrisk.models.simulation.quantiles import find_tails

LEVELS = (0.01, 0.05)
SIMULATOR = Simulator()
QUICK = Simulator(draws=2048)


def system(seed, banks=9, pd=(0.005, 0.06)):
    generator = np.random.default_rng(seed)
    loadings = generator.normal([1, 0, 0], 0.4, (banks, 3))
    loadings *= (np.sqrt(generator.uniform(0.1, 0.97, banks) / (loadings**2).sum(axis=1)))[:, None]
    return Portfolio(
        banks=tuple(f"B{number}" for number in range(banks)),
        weights=generator.dirichlet(np.full(banks, 2.0)),
        pd=generator.uniform(*pd, banks),
        loadings=loadings,
        groups=tuple("XYZ"[number % 3] for number in range(banks)),
    )


def alike(banks, pd, share, **options):
    names = tuple(f"B{number}" for number in range(banks))
    loadings = np.full((banks, 1), np.sqrt(share))
    return Portfolio(names, np.full(banks, 1 / banks), np.full(banks, pd), loadings, **options)


@pytest.mark.parametrize("pd", [(0.0002, 0.002), (0.005, 0.06), (0.05, 0.25)])
def test_agrees_with_plain_numpy(pd):
    portfolio = system(1, pd=pd)
    tail = SIMULATOR.tail(portfolio, LEVELS)
    losses = np.asfortranarray(plain_losses(portfolio.pd, portfolio.loadings, 1_000_000, seed=2))
    for row, level in enumerate(LEVELS):
        plain = plain_tail(losses, portfolio.weights, level)
        ess_se, pces_se = plain_errors(losses, portfolio.weights, level)
        assert abs(tail.ess[row] - plain.ess) < 4 * np.hypot(ess_se, tail.ess_se[row])
        assert (abs(tail.pces[row] - plain.pces) < 4 * np.hypot(pces_se, tail.pces_se[row])).all()
        assert tail.var[row] == pytest.approx(plain.var, rel=0.05, abs=0.002)
    assert (abs(tail.el - losses.mean(axis=0)) < 4 * losses.std(axis=0) / 1000).all()

    own = np.array(portfolio.groups) == "Y"
    weights = portfolio.weights[own] / portfolio.weights[own].sum()
    error = np.hypot(plain_errors(losses[:, own], weights, 0.05)[0], tail.group_ess_se[1, 1])
    assert abs(tail.group_ess[1, 1] - plain_tail(losses[:, own], weights, 0.05).ess) < 4 * error
    assert tail.group_pces[1, 1] == pytest.approx(tail.pces[1, own].sum())


@pytest.mark.parametrize("share", [0.0, 0.5, 0.9, 0.999])
def test_one_bank_has_the_expected_loss_of_a_bivariate_normal(share):
    """P(assets below the threshold, and a second uniform below the loss)."""
    correlation = share / np.sqrt(2)
    el = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([ndtri(0.02), 0])
    tail = SIMULATOR.tail(alike(1, 0.02, share), [0.05])
    assert tail.var[0] == 0
    assert tail.el[0] == pytest.approx(el, rel=1e-4)
    assert [tail.ess[0], tail.es[0, 0]] == pytest.approx([el / 0.05] * 2, rel=1e-4)
    assert tail.pces[0, 0] == pytest.approx(1)


def test_one_bank_without_factors_has_a_uniform_loss():
    """With a PD of 20%, the worst 5% are the top quarter of a uniform."""
    tail = SIMULATOR.tail(alike(1, 0.2, 0.0), [0.05])
    assert tail.es[0, 0] == pytest.approx(0.875, abs=1e-4)
    assert abs(tail.ess[0] - 0.875) < 4 * tail.ess_se[0]
    assert tail.var[0] == pytest.approx(0.75, abs=0.02)


def test_independent_banks_default_binomially_and_the_atom_is_split():
    counts = np.arange(11)
    beyond = stats.binom.sf(counts, 10, 0.04)
    in_tail = np.minimum(beyond + stats.binom.pmf(counts, 10, 0.04), 0.05) - beyond.clip(max=0.05)
    tail = Simulator(draws=2**18).tail(alike(10, 0.04, 0.0, recovery=FixedRecovery(0.4)), [0.05])
    assert tail.var[0] == pytest.approx(0.06 * stats.binom.isf(0.05, 10, 0.04))
    assert abs(tail.ess[0] - 0.06 * counts @ in_tail / 0.05) < 4 * tail.ess_se[0] < 0.006
    assert (abs(tail.pces[0] - 0.1) < 4 * tail.pces_se[0]).all()


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_unequal_independent_banks_agree_with_listing_every_outcome(level):
    """500,000 plain draws would leave errors of up to 0.005 in these MES."""
    weights, pd = np.array([0.41, 0.29, 0.19, 0.11]), np.array([0.02, 0.04, 0.01, 0.1])
    failed = (np.arange(16)[:, None] >> np.arange(4)) & 1
    failed = failed[np.argsort(-failed @ weights)]
    reached = np.where(failed, pd, 1 - pd).prod(axis=1).cumsum()
    mes = np.diff(reached.clip(max=level), prepend=0) @ failed * 0.6 / level
    banks = Portfolio(tuple("ABCD"), weights, pd, np.zeros((4, 1)), recovery=FixedRecovery(0.4))
    tail = Simulator(draws=2**16).tail(banks, [level])
    assert tail.var[0] == pytest.approx(0.6 * failed[reached.searchsorted(level)] @ weights)
    assert (abs(tail.mes[0] - mes) < 4 * tail.mes_se[0] + 1e-5).all()
    assert tail.mes_se.max() < 0.005


def test_the_vectorised_normal_cdf_keeps_its_relative_accuracy_in_the_tail():
    scores = np.linspace(-8, 8, 641, dtype=np.float32)
    assert list(map(normal_cdf, scores)) == pytest.approx(ndtr(scores), rel=2e-5, abs=0)


def test_many_small_banks_approach_the_vasicek_limit():
    def limit(tail_probability):
        return 0.6 * ndtr((ndtri(0.03) - np.sqrt(0.4) * ndtri(tail_probability)) / np.sqrt(0.6))

    portfolio = alike(1000, 0.03, 0.4, recovery=FixedRecovery(0.4))
    tail = Simulator(draws=4096).tail(portfolio, LEVELS)
    assert tail.var == pytest.approx([limit(level) for level in LEVELS], rel=0.015)
    assert tail.ess == pytest.approx([quad(limit, 0, a)[0] / a for a in LEVELS], rel=0.005)


def test_given_a_default_agrees_with_keeping_those_draws():
    portfolio = system(3, pd=(0.05, 0.15))
    losses = plain_losses(portfolio.pd, portfolio.loadings, 1_000_000, seed=4)
    losses = losses[losses[:, 2] > 0]
    tail = SIMULATOR.tail(portfolio, [0.05], given_defaults=["B2"])
    error = np.hypot(plain_errors(losses, portfolio.weights, 0.05)[0], tail.ess_se[0])
    assert abs(tail.ess[0] - plain_tail(losses, portfolio.weights, 0.05).ess) < 4 * error
    assert tail.el == pytest.approx(losses.mean(axis=0), abs=0.015)


@pytest.fixture(scope="module")
def many_normals():
    """Draws of three factors, a bank's own shock and the source of the skew."""
    return np.random.default_rng(8).standard_normal((5, 4_000_000), np.float32)


@pytest.mark.parametrize(
    ("latent", "share"),
    [(Latent(), 0.999), (Latent(), 1), (Latent(4), 0.999), (Latent(6, -2), 0.999)],
)
def test_given_a_rare_default_that_the_first_factor_misses(many_normals, latent, share):
    banks = system(7, banks=14, pd=(0.002, 0.02))
    loadings, pd = banks.loadings.copy(), banks.pd.copy()
    loadings[0], pd[0] = np.sqrt(share) * np.array([0, 0.6, -0.8]), 0.002
    banks = replace(banks, loadings=loadings, pd=pd, latent=latent, recovery=FixedRecovery(0.4))
    generator, first = np.random.default_rng(9), many_normals[:4].T
    scale = np.ones(len(first))
    if np.isfinite(latent.dof):
        scale = np.sqrt(generator.chisquare(latent.dof, len(first)) / latent.dof)
    offset = latent.skew * (abs(many_normals[4]) - (2 / np.pi) ** 0.5)
    own, thresholds = np.sqrt((1 - (loadings**2).sum(axis=1)).clip(0)), latent.thresholds(pd)
    kept = offset + first @ np.float32([*loadings[0], own[0]]) <= thresholds[0] * scale
    assets = first[kept, :3] @ loadings.T + own * generator.standard_normal((kept.sum(), 14))
    failed = (offset[kept, None] + assets) / scale[kept, None] <= thresholds
    failed[:, 0] = True
    losses = 0.6 * failed @ banks.weights
    excess = (losses - np.quantile(losses, 0.95)).clip(0) / 0.05
    tail = SIMULATOR.tail(banks, [0.05], given_defaults=["B0"])
    error = np.hypot(stats.sem(excess), tail.ess_se[0])
    assert abs(tail.ess[0] - np.quantile(losses, 0.95) - excess.mean()) < 4 * error
    assert tail.ess_se[0] < 0.005
    assert tail.el == pytest.approx(0.6 * failed.mean(axis=0), abs=0.015)


def test_banks_that_lose_all_in_a_deep_tail_leave_the_shortfall_unbiased(many_simulators):
    """Half of them are certain to fail in it, so half of their estimates would pass 1."""
    banks = alike(20, 0.01, 0.6, recovery=FixedRecovery(0.0))
    banks = replace(banks, pd=np.repeat([0.5, 0.01], 10))
    factor = np.linspace(-8, 8, 4001)[:, None]
    chances = ndtr((ndtri([0.5, 0.01]) - np.sqrt(0.6) * factor) / np.sqrt(0.4))
    weak, strong = (stats.binom.pmf(np.arange(11), 10, one[:, None]) for one in chances.T)
    counts = np.mean(list(map(np.convolve, weak * stats.norm.pdf(factor) * 16, strong)), axis=0)
    exact = np.diff(counts[::-1].cumsum().clip(max=0.001), prepend=0) @ np.linspace(1, 0, 21) / 1e-3
    found = [simulator.tail(banks, [0.001]).ess[0] for simulator in many_simulators]
    assert abs(np.mean(found) - exact) < 4 * stats.sem(found)


def test_a_group_that_seldom_loses_has_its_exact_shortfall():
    banks = replace(system(9, pd=(0.001, 0.004)), recovery=FixedRecovery(0.4))
    tail, own = SIMULATOR.tail(banks, [0.05]), np.array(banks.groups) == "Y"
    exact = 0.6 * np.average(banks.pd[own], weights=banks.weights[own]) / 0.05
    assert (tail.group_ess[0, 1], tail.group_ess_se[0, 1]) == (pytest.approx(exact), 0)


@pytest.mark.parametrize(
    "portfolio",
    [system(5), replace(system(6), recovery=FixedRecovery(0.3))],
    ids=["smooth", "atoms"],
)
def test_stated_errors_match_the_scatter_over_seeds(portfolio, many_simulators):
    tails = [simulator.tail(portfolio, LEVELS) for simulator in many_simulators]
    for name in ("ess", "mes", "pces", "group_ess", "group_pces"):
        scatter = np.std([getattr(tail, name) for tail in tails], axis=0, ddof=1)
        stated = np.sqrt(np.mean([getattr(tail, f"{name}_se") ** 2 for tail in tails], axis=0))
        ratios = (scatter / stated)[stated > 1e-6]
        # The scatter of 60 seeds is itself known to 9%.
        assert 0.8 < np.median(ratios) < 1.2, name
        assert ratios.max() < 1.45, name


@pytest.fixture(scope="module")
def many_simulators():
    return [Simulator(seed, 8192) for seed in range(60)]


systems = st.builds(system, st.integers(0, 10**6), st.integers(1, 12))


@given(systems)
@settings(max_examples=40)
def test_contributions_add_up(portfolio):
    tail = QUICK.tail(portfolio, LEVELS)
    assert tail.mes @ portfolio.weights == pytest.approx(tail.ess, rel=1e-12)
    assert tail.pces.sum(axis=1) == pytest.approx(1, rel=1e-12)
    assert tail.group_pces.sum(axis=1) == pytest.approx(1, rel=1e-12)
    assert (tail.mes >= 0).all() and (tail.mes <= 1).all()


@given(systems, st.randoms(use_true_random=False))
@settings(max_examples=25)
def test_the_order_of_banks_does_not_matter(portfolio, random):
    order = random.sample(range(len(portfolio.banks)), len(portfolio.banks))
    shuffled = Portfolio(
        tuple(portfolio.banks[i] for i in order),
        portfolio.weights[order],
        portfolio.pd[order],
        portfolio.loadings[order],
        tuple(portfolio.groups[i] for i in order),
    )
    one, other = QUICK.tail(portfolio, LEVELS), Simulator(draws=2048).tail(shuffled, LEVELS)
    assert (other.var == one.var).all()
    assert other.pces == pytest.approx(one.pces[:, order], abs=1e-12)


def test_rotating_the_factors_leaves_the_draws_as_they_were():
    portfolio = system(7)
    turned = replace(portfolio, loadings=portfolio.loadings @ stats.ortho_group.rvs(3, 1, 8))
    assert QUICK.tail(turned, LEVELS).pces == pytest.approx(
        QUICK.tail(portfolio, LEVELS).pces, abs=1e-6
    )


@given(st.lists(systems, min_size=2, max_size=6), st.integers(2, 5))
@settings(max_examples=8)
def test_neither_threads_nor_other_weeks_matter(weeks, threads):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        together = Simulator(draws=2048).tails(weeks, LEVELS)
    for week, tail in zip(weeks, together, strict=True):
        alone = QUICK.tail(week, LEVELS)
        assert (tail.mes == alone.mes).all() and (tail.pces_se == alone.pces_se).all()


@given(st.integers(0, 10**6), st.sampled_from([2, 50, 10**9]), st.floats(0.001, 0.9))
@settings(max_examples=40)
def test_weighted_quantiles_agree_with_sorting(seed, distinct, level):
    generator = np.random.default_rng(seed)
    losses = (generator.integers(0, distinct, 1024) * (generator.random(1024) < 0.5)).astype("i4")
    probability = generator.dirichlet(np.ones(1024)).astype("f4")
    order = np.argsort(-losses)
    cutoff = losses[order][np.searchsorted(probability[order].astype(float).cumsum(), level)]
    tails = find_tails(losses[None], probability, np.array([level]))
    assert tails.cutoff[0, 0] == cutoff
    tied = tails.tie_share[0, 0] * probability[losses == cutoff].sum()
    assert probability[losses > cutoff].sum() + tied == pytest.approx(level, rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"pd": np.array([0.01, np.nan])},
        {"weights": np.array([0.7, 0.7])},
        {"loadings": np.array([[0.5], [1.1]])},
        {"banks": ("A", "A")},
    ],
)
def test_an_impossible_portfolio_is_refused(change):
    with pytest.raises(ValueError, match=r"must|needs"):
        replace(alike(2, 0.01, 0.5), **change)
