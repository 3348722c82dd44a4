"""The cross-section against a ridge regression, and the borrowed loadings against their rule."""

import numpy as np
import pytest

from sysrisk.models.bands import Borrowing
from sysrisk.models.borrowing import Estimated, ShareWitness, borrowed
from sysrisk.models.failures import presumed_gone
from sysrisk.models.proxies import from_peers
from sysrisk.models.simulation import Portfolio
from sysrisk.ratings import notch

NAN = np.nan


def ridge(levels, information, groups, traits, target):
    """Returns the fit for one bank, and its variance, from the regression with dummies."""
    peers = information > 0
    centred = np.nan_to_num(traits - np.nanmedian(traits[peers], axis=0))
    dummies = [np.eye(column.max() + 1)[column] for column in groups.T]
    design = np.column_stack([np.ones(len(levels)), *dummies, centred])
    variances = [np.inf, *[2] * dummies[0].shape[1], *[1] * dummies[1].shape[1], 0.125, 1, 0.02]
    prior = np.zeros(design.shape[1])
    prior[-2:] = 0.5, 0.17
    used = peers & (np.arange(len(levels)) != target)
    x, weights = design[used], information[used]
    precision = x.T @ (x * weights[:, None]) + np.diag(1 / np.array(variances))
    effects = prior + np.linalg.solve(precision, x.T @ (weights * (levels[used] - x @ prior)))
    return design[target] @ effects, design[target] @ np.linalg.solve(precision, design[target])


def test_each_estimate_is_that_of_a_ridge_regression_without_the_bank():
    draw = np.random.default_rng(3)
    information = np.r_[draw.uniform(0.2, 1, 9), np.zeros(5)]
    levels = np.where(information > 0, draw.normal(5, 0.5, 14), NAN)
    groups = np.column_stack([np.arange(14) % 4, np.arange(14) % 2])
    groups[-1, 0] = 4  # a country without a quote
    traits = np.column_stack([draw.choice([0, 2], 14), draw.normal(size=14), np.arange(14) % 7 + 3])
    traits[::3, 1] = NAN
    found = from_peers(levels, information, groups, traits)
    level, variance = np.array([ridge(levels, information, groups, traits, k) for k in range(14)]).T
    assert found.level == pytest.approx(level)
    assert (found.shared / found.error) ** 2 == pytest.approx(variance / (1 + variance))
    assert found.weights.sum(axis=1) == pytest.approx(1)
    assert found.weights[found.peers].diagonal() == pytest.approx(0)


def test_the_band_of_a_proxy_holds_nine_in_ten_spreads_of_its_own_model():
    draw, held = np.random.default_rng(4), []
    groups = np.column_stack([np.arange(30) % 6, np.zeros(30, int)])
    for _ in range(200):
        levels = 0.3 * (draw.normal(size=30) + np.sqrt(2) * draw.normal(size=6)[groups[:, 0]])
        found = from_peers(levels, 1.0 * (np.arange(30) < 20), groups, np.full((30, 3), NAN))
        held += list(abs(found.level - levels)[20:] < 1.645 * found.error[20:])
    assert np.mean(held) == pytest.approx(0.9, abs=0.025)


def test_loadings_are_half_the_countrys_and_scale_with_the_root_of_the_shares_standing():
    loadings = np.array([[0.8, 0.3], [0.8, -0.3], [0.0, 0.0]])  # the third is a dead quote
    groups = np.array([[0, 0], [1, 0], [0, 0], [0, 0], [2, 0], [2, 0]])
    shares = ShareWitness(np.array([0.8, 0.8, 0.8, 0.1, 0.1, 0.2]), np.array([1, 1, 1, 0, 0, 1.0]))
    found, say = borrowed(loadings, np.arange(3), np.arange(3, 6), groups, shares)
    assert found == pytest.approx(np.array([[0.8, 0.15], [0.8, 0], [0.4, 0]]), abs=1e-9)
    assert say.tolist() == [0, 0, 1]


def test_borrowed_loadings_turn_with_a_refit_and_fill_the_matrix():
    old = Estimated(("A", "B", "R"), np.array([[0.8, 0.3], [0.7, -0.3], [0.6, 0.1]]))
    turn = np.array([[0, 1.0], [1, 0]])
    banks, loadings = ("A", "P", "B"), np.array([[0.8, 0.3], [0.75, 0], [0.7, -0.3]])
    assert old.carried(old.loadings @ turn, banks, loadings) == pytest.approx(loadings @ turn)
    own = np.array([[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]])
    whole = [[1, 0.6, 0.5], [0.6, 1, 0.525], [0.5, 0.525, 1]]
    assert old.completed(own, banks, loadings) == pytest.approx(np.array(whole))


def test_resamples_draw_each_proxys_error_and_leave_quoted_banks_alone():
    banks, loadings = ("A", "P", "Q"), np.full((3, 1), 0.7)
    system = Portfolio(banks, np.full(3, 1 / 3), np.full(3, 0.001), loadings)
    errors = Borrowing(Estimated(("A",), loadings[:1]), np.r_[0, 0.5, 0.5], np.r_[0, 0.3, 0.3])
    systems = errors.with_errors([system] * 4000, ("X", "X", "X"), seed=1)
    logs = np.log([one.pd / 0.001 for one in systems])
    assert np.cov(logs.T) == pytest.approx(
        np.array([[0, 0, 0], [0, 25, 9], [0, 9, 25]]) / 100, abs=0.02
    )
    moves = np.arctanh([one.loadings[:, 0] for one in systems]).std(axis=0)
    assert moves == pytest.approx([0, 0.3, 0.3], abs=0.02)


@pytest.mark.parametrize(
    ("last_quote", "shares", "sheet", "is_gone"),
    [
        (100, "none", "same", False),  # a vendor drops an unlisted name
        (100, "go on", "same", False),
        (100, "stop", "same", True),  # a merger
        (100, "stop", "later", False),  # a delisting
        (100, "none", "a year behind", True),
        (100, "go on", "a year behind", False),
        (400, "none", "same", True),
        (400, "go on", "same", False),
        (400, "collapse and go on", "same", True),
        (400, "none", "later", False),
        (None, "none", "a year behind", False),  # nothing is known of it but late figures
        (None, "stop", "same", False),
        (None, "collapse and stop", "same", True),
        (None, "collapse and go on", "same", False),
    ],
)
def test_which_silent_banks_count_as_gone(last_quote, shares, sheet, is_gone):
    spreads, prices, sheets = (
        np.full((90, 4), 100.0),
        np.full((90, 4), 50.0),
        np.full((90, 4), 60.0),
    )
    spreads[:, 0] = NAN
    spreads[:20, 0] = last_quote or NAN
    prices[19:, 0] /= 10 if "collapse" in shares else 1
    prices[20 * (shares != "none") :, 0] *= 1 if "go on" in shares else NAN
    sheets[:, 0] = {"same": 20, "later": 60, "a year behind": 8}[sheet]
    assert presumed_gone(spreads, prices, sheets)[-1].tolist() == [is_gone, False, False, False]


@pytest.mark.parametrize(
    ("quotes", "first_gone"), [((400, 400), 23), ((150, 400), 20)], ids=["long wide", "sudden"]
)
def test_a_gap_in_a_wide_quote_is_no_failure_unless_it_had_just_leapt(quotes, first_gone):
    spreads = np.full((30, 4), 100.0)
    spreads[:19, 0], spreads[19, 0], spreads[20:, 0] = *quotes, NAN
    is_gone = presumed_gone(spreads, np.full((30, 4), NAN), np.zeros((30, 4)))[20:, 0]
    assert 20 + is_gone.argmax() == first_gone


def test_a_week_without_share_prices_is_no_failure():
    spreads, prices = np.full((30, 4), 100.0), np.full((30, 4), 50.0)
    spreads[20:, 0] = prices[25, 0] = NAN
    assert not presumed_gone(spreads, prices, np.zeros((30, 4))).any()


@pytest.mark.parametrize(
    ("rating", "place"),
    [
        *(("AAA", 1), ("Aaa", 1), ("aa-", 4), ("Aa3", 4), ("A (high)", 5), ("A", 6), ("A2", 6)),
        *(("BBB\u2212", 10), ("Baa3 *-", 10), ("A+ (stable)", 5), ("BB+/Negative", 11), ("B3", 16)),
        *(("Bank", None), ("A4", None), ("A-1", None), ("7", None), ("ABC", None)),
    ],
)
def test_ratings_of_the_agencies_share_one_scale(rating, place):
    assert notch(rating) == place
