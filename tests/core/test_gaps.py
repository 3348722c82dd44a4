"""The lagged estimator, and its resamples, where a bank lacks weeks."""

import numpy as np
import pytest

from sysrisk.analysis import resampling
from sysrisk.analysis.resampling import Resampling
from sysrisk.models.dependence import PairedSums, estimate
from sysrisk.settings import Settings
from tests.core.test_thin_quotes import newey_west, one_factor


def with_gaps():
    changes = one_factor(156, 4, seed=3)
    changes[:104, 1] = np.nan
    changes[np.random.default_rng(4).random(156) < 0.3, 2] = np.nan
    return changes


def on_common_weeks(changes):
    expected = np.eye(changes.shape[1])
    for one, other in np.argwhere(expected == 0):
        pair = changes[:, [one, other]]
        pair[np.isnan(pair).any(axis=1)] = np.nan
        expected[one, other] = newey_west(np.nan_to_num(pair - np.nanmean(pair, axis=0)), 13)[0, 1]
    return expected


@pytest.mark.parametrize("missing", [0.3, 0.5])
def test_missing_weeks_do_not_make_a_bank_look_safe(missing):
    changes = one_factor(20_000, 2, seed=2)
    changes[np.random.default_rng(3).random(len(changes)) < missing, 0] = np.nan
    assert estimate(PairedSums(changes, 13))[0, 1] == pytest.approx(0.8, abs=0.02)


def test_each_pair_is_newey_and_wests_on_its_common_weeks():
    found = estimate(PairedSums(with_gaps(), 13))
    np.testing.assert_allclose(found, on_common_weeks(with_gaps()), atol=1e-12)


def test_the_resamples_are_centred_on_that_estimate(monkeypatch):
    monkeypatch.setattr(resampling, "refitted", lambda _, correlation, estimated: correlation)
    monkeypatch.setattr(resampling, "replace", lambda portfolio, **_: portfolio)
    settings = Settings.model_validate({"dependence": {"estimator": "lagged"}})
    week = Resampling(None, 0.3, np.full(4, 0.25), PairedSums(with_gaps(), 13), settings, None)
    rows = week.bootstrap.rows()[0]
    whole, resampled = week.systems_of([np.arange(week.bootstrap.periods), rows])
    np.testing.assert_allclose(whole, on_common_weeks(with_gaps()), atol=1e-12)

    pair = with_gaps()[104:, :2]
    sums = np.array([np.convolve(own - own.mean(), np.ones(13)) for own in pair.T])
    assert resampled[0, 1] == pytest.approx(np.corrcoef(sums[:, rows[rows >= 104] - 104])[0, 1])
