"""Each rule fires on a fault of its own, and on no sound row. A rule without a case fails here.

A case changes cells in the evidence that the step really gives. tests/faults/ starts from files.
"""

from datetime import date
from functools import cache

import polars as pl
import pytest

from sysrisk.pipeline.batch import Batch
from sysrisk.project import Project
from sysrisk.registry import built_in_steps, installed
from sysrisk_quality.suite import offenders
from tests.faults.test_series import PLANTED

WEEK = date(2024, 12, 30)
NAN, INF = float("nan"), float("inf")
JUDGED = [step for step in built_in_steps() if step.suite]

# Per rule and column, a sound value and then a faulty one.
CASES = {
    "impossible_quote": {"judged_bp": (49_999, 50_000)},
    "conflicting_quotes": {"conflicts_with": (None, "7 in a.csv row 2")},
    "wrong_unit": {"unit_factor": (None, 1000)},
    "unconfirmed_move": {"unconfirmed": (None, "from 163 to 16 bp")},
    "repeated_quotes": {"repeats_week": (None, WEEK)},
    "override": {"left_out": (None, "Merged")},
    "quote_spike": {"spike_from": (None, 50)},
    "market_break": {"break_sign": (None, "under a new clause")},
    "quote_jump": {"jump_from": (None, 50)},
    "outlying_quote": {"times_peers": (None, 25)},
    "quote_gap": {"gap_weeks": (None, 2)},
    "senior_above_subordinated": {"subordinated_bp": (None, 50)},
    "frozen_quote": {"frozen_weeks": (None, 4)},
    "stale_quote": {"stale_weeks": (None, 26)},
    "impossible_pd": {"judged_pd": (0.999, 1)},
    "no_addon": {"adjusted_bp": (50, None)},
    "few_senior_banks": {"senior_banks": (3, 2)},
    "too_few_banks": {"remaining": (None, 1)},
    "too_few_quotes": {"unproxied": (None, 1)},
    "quote_stopped": {"proxied_share": (None, 0.05)},
    "missing_banks": {"missing_share": (None, 0.2)},
    "bank_exit": {"exit_share": (None, 0.05)},
    "unquoted_bank": {"unquoted_share": (None, 0.05)},
    "impossible_liabilities": {"liabilities": (0.1, 0)},
    "liabilities_unit": {"unit_factor": (None, 1000)},
    "liabilities_slip": {"slip_from": (None, 50)},
    "liabilities_jump": {"jump_from": (None, 50)},
    "old_liabilities": {"age_days": (550, 551)},
    "frozen_liabilities": {"frozen_since": (None, WEEK)},
    "old_fx_rate": {"rate_age_days": (3, 300)},
    "no_fx_rate": {"unconverted": (None, "SEK")},
    "expired_liabilities": {"expired_as_of": (None, WEEK)},
    "weights_do_not_add_up": {"total": (1, 0.999999)},
    "young_quote": {"young_changes": (None, 3)},
    "left_out": {"lacks": (None, "short_history")},
    "impossible_correlation": {"correlation": (-1, -1.001), "diagonal": (1, 0.999)},
    "same_series": {"off_diagonal": (0.999, 0.99999)},
    "illiquid_quote": {"thin": (None, "It seldom moves.")},
    "break_in_window": {"last_break": (None, WEEK)},
    "impossible_loadings": {"share": (1, 1.001)},
    "fit_not_converged": {"converged": (1, 0)},
    "improper_matrix": {"min_eigenvalue": (0, -0.001)},
    "factor_share_at_bound": {"capped_banks": (0, 1)},
    "cimdo_unsolved": {"unsolved": (0, 1)},
    "cimdo_coarse": {"quadrature_error": (0.01, 0.011)},
    "cimdo_imprecise": {"dependence_se": (0.05, 0.06), "jpod_error": (0.25, 0.26)},
    "cimdo_improper_matrix": {"is_repaired": (0, 1)},
    "cimdo_smoothed_quotes": {"smoothed": (1, 2)},
    "dip_imprecise": {"error": (0.1, 0.11)},
    "dip_few_factors": {"pseudo_r2": (0.95, 0.94)},
    "variant_held": {"failed": (None, "impossible_pd")},
    "no_srisk": {"lacks": (None, "it has no prices")},
    "cap_currency": {"is_foreign": (0, 1)},
    "liabilities_currency": {"is_unchecked": (0, 1)},
    "price_to_book": {"price_to_book": (4, 4.1)},
    "cap_to_liabilities": {"cap_to_liabilities": (0.5, 0.51)},
    "covar_fit": {"covar_failed": (0, 1)},
    "lrmes_fit": {"lrmes_failed": (0, 1)},
    "merton_fit": {"merton_failed": (0, 1)},
    "merton_thin_equity": {"is_thin": (0, 1)},
    "synthetic_fit": {"excess_error": (-0.01, 0.01)},
    "catfin_disagrees": {"disagreement": (-0.01, 0.01)},
    "caviar_not_positive": {"value_at_risk": (0.02, None)},
    "caviar_rejected": {"is_rejected": (0, 1)},
    "impossible_turbulence": {"absorption_ratio": (1, 1.001), "turbulence": (0, INF)},
    "impossible_tail_dependence": {"chi": (0, -0.001), "chi_bar": (-1, NAN)},
    "impossible_spillovers": {"total": (1, 1.001)},
    "spillovers_still_quotes": {"still": (None, "A, B")},
    "unstable_var": {"unstable": (0, 1)},
    "impossible_clearing": {"capital_lost": (1, 1.001)},
    "impossible_contagion": {"capital_lost": (0, -0.001), "vulnerability": (1, NAN)},
    "impossible_intensity": {"intensity": (0.001, 0)},
    "intensity_not_converged": {"unconverged": (None, 1)},
    "intensity_runs_away": {"runaway": (0.05, 0.06)},
    "intensity_rejected": {"ks_p_value": (0.01, 0.009)},
    "defaults_exceed_forecast": {"overtaken": (0, 1)},
    "impossible_option_pd": {"excess": (0, 0.001)},
    "option_pd_not_identified": {"reason": (None, "too few strikes")},
    "option_quotes_conflict": {"conflicts": (0, 1)},
    "books_do_not_balance": {"imbalance": (0, 0.001)},
    "impossible_regime": {"p_high": (1, NAN)},
    "regimes_not_converged": {"unconverged": (None, 1)},
    "impossible_ciss": {"ciss": (1, 1.001), "correlation_effect": (0, 0.001)},
    "missing_segment": {"ciss": (0.1, None)},
}
# The screening of series names the rule of each fault that it finds.
SCREENED = [
    *(rule for rule, *_ in PLANTED),
    *("price_jump", "withheld_price", "frozen_total_assets", "frozen_book_equity"),
    *("impossible_fx_rate", "fx_rate_unit", "fx_rate_spike", "fx_rate_jump"),
    *("expired_total_assets", "expired_book_equity", "expired_net_income", "expired_cet1_ratio"),
    *(f"{fault}_bond_spread" for fault in ("impossible", "zero", "frozen")),
    *(f"bond_spread_{fault}" for fault in ("unit", "spike", "jump", "break")),
    *("expired_deposit_share", "expired_physical_pd"),
    *("expired_yield_curve", "expired_risk_free_rate"),
]
CASES |= {rule: {"rule": ("another", rule)} for rule in SCREENED}


def test_the_cases_are_those_of_the_rules():
    rules = [rule for step in JUDGED for rule in step.suite.rules(installed().settings())]
    assert {rule.name for rule in rules} == CASES.keys()
    for rule in rules:
        assert {expect.column for expect in rule.expectations} == CASES[rule.name].keys()


@pytest.fixture(scope="module")
def evidence_of(small_complete):
    project = Project(small_complete)

    @cache
    def evidence(step):
        batch = Batch(project, step, [WEEK])
        rows = step.compute(batch)
        stored = {out.table: out.table.conform(rows[out.table]) for out in step.outputs}
        return step.suite.evidence(batch, {**rows, **stored})

    # A step that the demo leaves out shares its evidence with one that it has.
    return lambda step: evidence(next(s for s in JUDGED if s.suite.evidence is step.suite.evidence))


@pytest.mark.parametrize("step", JUDGED, ids=lambda step: step.name)
def test_each_rule_fires_on_its_faults_alone_and_words_them(evidence_of, step):
    real, settings = evidence_of(step), installed().settings()
    rules = step.suite.rules(settings)
    assert step.suite.findings(real, settings).filter(severity="error").is_empty()
    filled = dict.fromkeys(real.columns, 1.0)  # so that every figure of a detail can be worded
    for rule in rules:
        case = CASES[rule.name]
        assert case.keys() <= filled.keys(), f"{rule.name} reads a column that is not there"
        sound = filled | {name: value for name, (value, _) in case.items()}
        faulty = [sound | {name: value} for name, (_, value) in case.items()]
        planted = pl.DataFrame([sound, *faulty], strict=False).with_row_index("place")
        [(_, found)] = offenders(planted, [rule])
        assert found["place"].to_list() == list(range(1, len(planted))), rule.name
        assert "{" not in rule.detail.format_map(found.row(0, named=True))
