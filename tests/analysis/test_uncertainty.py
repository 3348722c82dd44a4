import io
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.special import ndtri

from sysrisk import open_project
from sysrisk.analysis.amounts import Amounts
from sysrisk.analysis.conclusions import conclusions
from sysrisk.analysis.pd_changes import estimator_for
from sysrisk.analysis.resampling import changed, resample_week
from sysrisk.analysis.stored import load_week
from sysrisk.analysis.uncertainty import _if_too_narrow
from sysrisk.models.factors import fit_factors
from sysrisk.models.simulation import Simulator
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk_assets.credit.bands import BANDS_STEP
from sysrisk_orchestration.cli.query import Format
from sysrisk_orchestration.cli.uncertainty import _print_rows, _print_system
from tests.support import (
    add_settings,
    bring_up,
    copy_project,
    held_open,
    select,
    sysrisk,
    with_paper_preset,
)

WEEK = date(2024, 12, 30)
ASKED = "bank pces pces_low pces_high rank rank_low rank_high ess ess_low ess_high"


def with_bands(folder, settings):
    add_settings(folder, f"[uncertainty]\n{settings}")
    return bring_up(folder, [BANDS_STEP])


@pytest.fixture(scope="module")
def banded(small_built, tmp_path_factory):
    folder = copy_project(small_built, tmp_path_factory.mktemp("banded") / "project")
    with held_open(with_bands(folder, "store_from = 2024-12-25")):
        yield folder


@pytest.fixture(scope="module")
def found(small_built):
    return open_project(small_built, check=False).uncertainty()


def test_the_bands_stand_around_the_stored_figures(found, small_built):
    stored = select(small_built, f"FROM bank_risk WHERE week = '{WEEK}' ORDER BY pces_rank")
    banks = found.banks
    assert found.is_as_stored and found.ess_low < found.ess < found.ess_high
    assert found.ess == select(small_built, "SELECT arg_max(ess, week) FROM system_risk").item()
    assert banks["bank", "pces", "rank"].rows() == stored["bank", "pces", "pces_rank"].rows()
    assert ((banks["pces_low"] < banks["pces"]) & (banks["pces"] < banks["pces_high"])).all()
    assert banks["top_five_probability"].sum() == pytest.approx(5)
    assert "only 20 weeks" in found.conclusions[-1]


@pytest.mark.parametrize(("estimator", "warnings"), [("weekly", 0), ("lagged", 1)])
def test_a_full_window_has_a_warning_only_with_the_lagged_estimator(
    small_built, estimator, warnings
):
    week = resample_week(load_week(Project(small_built), WEEK))
    settings = changed(week.settings, {"dependence.estimator": estimator})
    changes = np.random.default_rng(1).standard_normal((160, len(week.pces)))
    full = replace(week, estimator=estimator_for(changes, settings), settings=settings)
    assert len(_if_too_narrow(full)) == warnings


def test_the_stored_bands_are_those_of_a_plain_bootstrap(built):
    """A window of 20 weeks is resampled week by week, and its band runs from 4% to 96%.

    At the default 200 resamples, chance alone moves the largest bank's high end by the tolerance.
    """
    banded = with_bands(with_paper_preset(built), f"store_from = {WEEK}\nresamples = 800")
    system, generator = load_week(Project(banded), WEEK).portfolio, np.random.default_rng(5)
    pds = select(banded, "FROM default_probabilities ORDER BY week").pivot(
        "bank", index="week", values="pd"
    )
    changes = np.diff(ndtri(pds.select(system.banks).to_numpy()[-21:]), axis=0)
    simulator, figures = Simulator(seed=9, draws=8192), []
    for _ in range(400):
        matrix = pd.DataFrame(generator.choice(changes, 20)).corr().to_numpy()
        tail = simulator.tail(replace(system, loadings=fit_factors(matrix, 3).loadings), [0.05])
        figures.append([tail.ess[0], *tail.pces[0]])
    figures = np.array(figures)
    low, high = np.quantile(figures, [0.04, 0.96], axis=0)
    whole = select(banded, f"FROM system_bands WHERE week = '{WEEK}'")
    banks = select(banded, f"FROM bank_bands WHERE week = '{WEEK}' ORDER BY bank")
    for end, expected in (("low", low), ("high", high)):
        stored = np.array([whole[f"ess_{end}"].item(), *banks[f"pces_{end}"]])
        assert (np.abs(stored - expected) < 0.2 * (high - low)).all()
    places = (-figures[:, 1:]).argsort().argsort() + 1
    best, worst = np.quantile(places, [0.04, 0.96], axis=0)
    assert banks["rank_low"].to_list() == pytest.approx(best, abs=1)
    assert banks["rank_high"].to_list() == pytest.approx(worst, abs=1)
    for name, last in (("first", 1), ("top_five", 5)):
        often = (places <= last).mean(axis=0)
        assert banks[f"{name}_probability"].to_list() == pytest.approx(often, abs=0.12)


def test_bands_are_stored_from_the_date_and_equal_the_commands(banded, found):
    weeks = select(banded, "FROM system_bands ORDER BY week")
    assert weeks["week"].to_list() == [date(2024, 12, 23), WEEK]
    assert weeks.row(-1)[1:] == pytest.approx((found.ess, found.ess_low, found.ess_high, 200))
    stored = select(banded, f"SELECT * EXCLUDE week FROM bank_bands WHERE week = '{WEEK}'")
    assert_frame_equal(stored, found.banks.select(stored.columns), check_row_order=False)
    assert select(banded, "SELECT DISTINCT variant FROM system_risk").item() == "baseline"


def test_a_week_keeps_its_own_settings_when_the_files_change(built, found):
    settings = built / "sysrisk.toml"
    changed = '[simulation]\nseed = 4\n[dependence]\nestimator = "lagged"\nfactors = 1'
    settings.write_text(settings.read_text().replace("[dependence]", changed))
    finished = sysrisk("uncertainty", "--project", built, "--format", "csv")
    rows = pl.read_csv(io.StringIO(finished.out))
    assert "Outdated" in finished.err and rows.columns[:10] == ASKED.split()
    assert rows["pces_low"].to_list() == pytest.approx(found.banks["pces_low"].to_list())
    assert rows["ess_high"][0] == pytest.approx(found.ess_high)


def test_ess_and_its_band_are_given_in_money(found, capsys):
    settings = Settings.model_validate({"money": {"currency": "EUR", "unit": "billion"}})
    amounts = Amounts(1000, 4000, "", settings)
    _print_system(found, amounts, False)
    text = " ".join(capsys.readouterr().out.split())
    _print_rows(found, amounts, Format.CSV)
    row = pl.read_csv(io.StringIO(capsys.readouterr().out)).row(0, named=True)
    for name in ("ess", "ess_low", "ess_high"):
        share = getattr(found, name)
        assert f"€{1000 * share:.0f} billion ({share / 4:.1%} of GDP)" in text
        assert (row[f"{name}_amount"], row[f"{name}_gdp"]) == pytest.approx(
            (1000 * share, share / 4)
        )


def test_conclusions_say_what_fails_under_a_choice():
    banks = pl.DataFrame(
        {
            "bank": list("ABCDEF"),
            "name": list("ABCDEF"),
            "pces": [0.4, 0.3, 0.1, 0.09, 0.08, 0.03],
            "pces_high": [0.45, 0.35, 0.12, 0.11, 0.1, 0.04],
            "first_probability": [0.8, 0.2, 0, 0, 0, 0],
            "rank": [1, 2, 3, 4, 5, 6],
            "basis": [*["quote"] * 5, "proxy"],
            "rank_low": [1, 1, 3, 3, 4, 6],
            "rank_high": [2, 2, 4, 6, 5, 6],
            "choice_rank_low": [1, 1, 3, 4, 5, 3],
            "choice_rank_high": [2, 2, 4, 5, 6, 6],
        }
    )
    other = {"pces": [0.3, 0.35, 0.09, 0.08, 0.07, 0.11], "rank": [2, 1, 4, 5, 6, 3]}
    choices = pl.concat(
        [
            banks.select("bank", "pces", "rank", choice=pl.lit("as published"), ess=0.3),
            pl.DataFrame({"bank": list("ABCDEF"), **other, "choice": "lags", "ess": 0.35}),
        ]
    )
    choices = choices.with_columns(kind=pl.lit(""))
    assert conclusions(banks, choices) == [
        "A is first in 80% of the resamples, but B leads with lags.",
        "A, B and C stay in the top five within the bands and under every choice. "
        "D, E and F (proxy) could be in it.",
        "Over the choices ESS runs from 30.0% (as published) to 35.0% (lags).",
        "One choice more than doubles a share: F (proxy) from 3.0% (6th) to 11.0% (3rd) with lags.",
    ]
    thin = {"pces": [0.55, 0.37, 0.035, 0.03, 0.009, 0.001], "rank": [1, 2, 3, 4, 5, 6]}
    thin = pl.DataFrame({"bank": list("ABCDEF"), **thin, "choice": "plain", "ess": 0.3, "kind": ""})
    preset = thin.with_columns(pl.col("pces") * 0.9, choice=pl.lit("all"), kind=pl.lit("preset"))
    assert conclusions(banks, pl.concat([choices, preset, thin]))[3] == (
        "One choice more than halves a share: E from 8.00% (5th) to 0.90% (5th), "
        "C from 10.0% (3rd) to 3.5% (3rd), D from 9.0% (4th) to 3.0% (4th) and "
        "F (proxy) from 3.00% (6th) to 0.10% (6th) with plain."
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--against", "2024-12-31"], "is not before"),
        (["--against", "2020-01-06"], "has no results"),
        (["--week", "soon"], "is not a date"),
    ],
)
def test_bad_weeks_are_explained(small_built, arguments, message):
    finished = sysrisk("uncertainty", *arguments, "--project", small_built)
    assert finished.status == 2 and message in finished.err
