"""Which days raise an alert."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from sysrisk.daily.alerts import find_alerts
from sysrisk.daily.store import record_sent, store_alerts
from sysrisk.project import Project
from sysrisk.settings.daily import Alerts
from sysrisk.weeks import week_of

START = date(2020, 1, 6)


def alerts_of(moves, level=0.2, **settings):
    """`moves` are of ESS, a week apart. One bank's PD is a tenth of ESS."""
    days = [START + timedelta(weeks=n) for n in range(len(moves))]
    system = pl.DataFrame({"date": days, "ess_move": moves, "ess": level + np.cumsum(moves)})
    system = system.with_columns(week_of())
    banks = system.with_columns(
        bank=pl.lit("A"), basis=pl.lit("fresh"), pd=pl.col("ess") / 10, pd_move=pl.nth(1) / 10
    )
    found = find_alerts(system, banks, Alerts(**settings))
    return [((day - START).days // 7, rule) for day, rule in found["date", "rule"].rows()]


def test_a_move_is_rare_against_what_came_before_it_and_must_matter():
    calm, wild = [0.001, -0.001] * 20, [0.06, -0.06] * 20
    assert alerts_of([*calm, 0.05]) == [(40, "rare_ess")]
    assert alerts_of([*calm, 0.05, *wild])[0] == (40, "rare_ess")
    assert alerts_of([*calm, 0.1]) == [(40, "rare_ess"), (40, "rare_pd")]
    assert alerts_of([*wild, 0.05]) == alerts_of([*calm, 0.01]) == alerts_of([0.001, 0.05]) == []
    assert alerts_of([*calm, 0.05], rarity=0) == []


def test_a_spell_alerts_again_only_if_it_gets_much_worse():
    moves = [0.0, 0.03, 0.04, 0.05, 0.03, 0.0, 0.03]
    assert [week for week, _ in alerts_of(moves, ess_rise=0.02)] == [1, 3, 6]


def test_a_level_alerts_when_it_is_passed_and_a_banks_own_comes_first():
    moves = [0.0, 0.1, 0, 0, 0, 0, -0.1, 0.1]
    assert alerts_of(moves, ess_above=0.25) == [(1, "ess_above"), (7, "ess_above")]
    assert alerts_of(moves, pd_above=0.025, pd_above_by_bank={"A": 0.04}) == []
    assert alerts_of(moves[:3], pd_above_by_bank={"A": 0.025}, pd_rise=0.005) == [
        (1, "pd_above"),
        (1, "pd_rise"),
    ]


def test_a_false_alert_that_was_withdrawn_does_not_silence_a_later_one(live):
    warehouse = Project(live).warehouse

    def sent(fired, today):
        fired, today = (START + timedelta(days=n) for n in (fired, today))
        figures = dict.fromkeys(("level", "value", "threshold"), 0.1)
        alert = pl.DataFrame({"date": [fired], "bank": "A", "rule": "rare_pd"} | figures)
        record_sent(warehouse, due := store_alerts(warehouse, alert, today))
        return len(due)

    # A correction first moves the alert to the day before, and then takes it back.
    assert [sent(1, 1), sent(1, 2), sent(0, 2), sent(0, 3), sent(9, 9), sent(9, 9)] == [
        1,
        0,
        0,
        0,
        1,
        0,
    ]
