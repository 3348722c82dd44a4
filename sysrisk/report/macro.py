"""What the macro models say of the time ahead, and how far to trust it."""

from datetime import timedelta

import polars as pl

from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, listing, percent
from sysrisk.report.data import ReportData
from sysrisk.wording import counted


def outlook(data: ReportData) -> Section | None:
    blocks = [block for build in (_record, _scenarios, _options) if (block := build(data))]
    sentences = _defaults_ahead(data)
    if not (blocks or sentences):
        return None
    return Section("Looking ahead", [" ".join(sentences)] if sentences else [], blocks)


def _defaults_ahead(data: ReportData) -> list[str]:
    sentences = []
    for now in data.rows("default_intensity").drop_nulls("defaults_95").iter_rows(named=True):
        sentences.append(
            f"In a year, the list of defaults gains a median of {now['defaults_median']}, with "
            f"a 95th percentile of {now['defaults_95']}."
        )
    if not data.rows("default_intensity")["converged"].all():
        sentences.append("The default intensity fails its tests: it is a rough guide.")
    for record in data.rows("default_coverage").iter_rows(named=True):
        if record["forecasts"]:
            sentences.append(
                f"The 95th percentile held in {percent(record['coverage'], 0)} of the "
                f"{record['forecasts']} weekly forecasts whose year has ended."
            )
        if record["overtaken"]:
            sentences.append(
                f"Defaults have passed it in {record['overtaken']} of the last 52, so this "
                "week's may be too low as well."
            )
    return sentences


def _record(data: ReportData) -> Chart | None:
    ended = data.history("default_coverage").drop_nulls("realised")
    if ended.is_empty():
        return None
    columns = {"Realised": "realised", "95th percentile, a year earlier": "defaults_95"}
    lines = {name: ended.select("week", value=column) for name, column in columns.items()}
    caption = "Defaults in the past year, against their forecast."
    short = ended.filter(pl.col("realised") > pl.col("defaults_95"))["week"]
    if len(short):
        years = (short - timedelta(weeks=52)).dt.year().alias("year").value_counts()
        year, count = years.sort("count", "year").row(-1)
        caption += (
            f" They passed it in {counted(len(short), 'week')}; {count} of those forecasts date "
            f"from {year}. Past defaults do not announce a wave, so the forecast lags its start."
        )
    return Chart(caption, charts.over_time(lines, ""), name="defaults")


def _scenarios(data: ReportData) -> Grid | None:
    imposed = data.rows("ramsi_scenarios")
    if imposed.is_empty():
        return None
    milder = [name for name, flag in imposed.select("scenario", "is_milder").rows() if flag]
    doubt = (
        f" By some of these figures, {listing(milder)} ends better than the forecast. The "
        "economy recovers once the imposed quarters end, and falling rates lift securities unless "
        "securities_spread is imposed too."
    )
    free = data.rows("ramsi_system").with_columns(scenario=pl.lit("None imposed"))
    figures = ("p_failure", "mean_loss", "tail_loss", "tail_loss_first_round")
    rows = pl.concat(table.select("scenario", *figures) for table in (free, imposed)).rows()
    return Grid(
        "RAMSI under the project's scenarios and coefficients. Losses are shares of assets, and a "
        f"gain is negative.{doubt * bool(milder)}",
        ("Scenario", "A bank fails", "Mean loss", "Worst 5%", "The same without feedbacks"),
        [(name, *map(percent, shares)) for name, *shares in rows],
    )


def _options(data: ReportData) -> Grid | None:
    rows = [
        (
            data.name(chain["bank"]),
            str(chain["expiry"]),
            chain["reason"] or percent(chain["pd"], 2),
            percent(chain["pd_low"], 2),
            percent(chain["pd_high"], 2),
        )
        for chain in data.rows("option_pds").iter_rows(named=True)
    ]
    caption = "PDs implied by options, and the range that the bids and asks allow."
    return Grid(caption, ("Bank", "Until", "PD", "From", "To"), rows, labels=3) if rows else None
