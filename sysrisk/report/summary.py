"""The brief: how high risk is, what moved it, who carries it, and how sure we are."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from sysrisk.analysis.conclusions import TOO_NARROW
from sysrisk.analysis.coverage import week_coverage
from sysrisk.analysis.uncertainty import Uncertainty
from sysrisk.report import charts
from sysrisk.report.blocks import Answer, Chart, Section, Tile, day, listing, percent
from sysrisk.report.caveats import DIAGNOSTICS, plain_words, with_breaks
from sysrisk.report.certainty import shares_figure
from sysrisk.report.data import CAVEAT, ReportData
from sysrisk.report.movement import change_tile, what_moved
from sysrisk.wording import counted, ordinal, some_of

_NAMED, _SHOWN = 3, 6
_FEWEST_WEEKS, _SHORT_RECORD = 52, 156
_NO_FORECAST = (
    "It is a gauge of stress, not a forecast. It is read from the price of insuring against "
    "default (credit default swaps, CDS), and is risk-neutral: that price holds a premium for "
    "risk, and usually implies far more defaults than occur."
)
_MIDDLING = 0.2  # from the 40th to the 60th percentile
_EXTREME = 10  # so near either end of the history, a place says more than a percentile


def summary(data: ReportData) -> Section:
    sure, leader = data.estimates.uncertainty, data.banks.row(0, named=True)
    band = f"; 90% band {percent(sure.ess_low)} to {percent(sure.ess_high)}" if sure else ""
    standing, against_history = _standing(data)
    tiles = (
        Tile(
            "Expected systemic shortfall (ESS)",
            percent(data.system["ess"]),
            f"of liabilities{band}",
        ),
        change_tile(data),
        standing,
        Tile("Largest share of the risk", percent(leader["pces"]), data.label(leader["bank"])),
    )
    blocks = (
        Answer(
            "How high is risk?",
            " ".join([_level(data), _NO_FORECAST, against_history, *_basis(data)]),
        ),
        *([level_chart(data)] if data.previous else []),
        *what_moved(data),
        Answer("Who carries it?", " ".join(_carriers(data, sure)), is_half=True),
        leaders_chart(data),
        Answer("How sure are we?", " ".join([*_margins(data, sure), *_coverage(data)])),
    )
    return Section("In brief", [], blocks, tiles, "brief", footnote=" ".join(_footnotes(data)))


def leaders_chart(data: ReportData) -> Chart:
    figure = shares_figure(data, data.banks.head(_SHOWN))
    figure["layout"]["height"] = 76 + 17 * min(_SHOWN, len(data.banks))
    band = ", with 90% bands" * bool(data.estimates.uncertainty)
    return Chart(f"The largest shares of the risk{band}.", figure, True, name="leaders")


def _level(data: ReportData) -> str:
    ess = data.system["ess"]
    amount = f", or {data.amounts.loss(ess)}" * data.has_unit
    return (
        f"In the worst {data.tail} of outcomes over a year, the model puts the average loss at "
        f"{percent(ess)} of these {len(data.banks):,} banks' liabilities{amount}."
    )


def _standing(data: ReportData) -> tuple[Tile, str]:
    """Places the week among all so far that compare with it, itself included."""
    start = max((one.week for one in data.unlinked_breaks), default=date.min)
    weeks = data.system_history.filter(pl.col("week") >= start)
    weeks = weeks.select("week", ess="ess_comparable", quoted="ess")
    label, count, ess = "Against its history", len(weeks), data.system["ess"]
    record = f"{counted(count, 'week')} since {weeks['week'][0]:%B %Y}"
    if count < _FEWEST_WEEKS:
        text = f"With only {counted(count, 'week')} to go by, we cannot say whether ESS is unusual."
        return Tile(label, "Too short", f"only {record}"), text
    higher, lower = weeks.filter(pl.col("ess") > ess), weeks.filter(pl.col("ess") < ess)
    beyond, end = min((len(higher), "highest"), (len(lower), "lowest"))
    if beyond < max(_EXTREME, count / 100):
        place = f"{ordinal(beyond + 1)} {end}" if beyond else end
        tile = Tile(label, place.capitalize(), f"of {record}")
        text = f"ESS is the {place} of the {record}."
    else:
        passed, side = max((len(lower), "higher"), (len(higher), "lower"))
        share = percent(passed / count, 0)
        tile = Tile(label, side.capitalize(), f"than in {share} of {record}")
        text = f"ESS is {side} than in {share} of the {record}."
        if abs(len(lower) - len(higher)) < _MIDDLING * count:
            tile = Tile(label, "Middling", f"{side} {tile.note}")
    text += f" Their median is {percent(weeks.select(pl.median('ess')).item())}"
    if len(higher):
        week, peak, quoted = higher.sort("ess").row(-1)
        text += f", and their peak {percent(peak)} in the week of {day(week)}"
        text += f" ({percent(quoted)} as quoted then)" * (quoted != peak)
    short = " That record is short, and may not span both calm and crisis."
    return tile, f"{text}.{short * (count < _SHORT_RECORD)}"


def _basis(data: ReportData) -> Iterator[str]:
    """Says where the earlier weeks do not measure the same thing."""
    weeks = data.system_history
    if (weeks["ess"] != weeks["ess_comparable"]).any():
        yield "Earlier weeks are restated for a change in the CDS contract."
    for one in data.unlinked_breaks[-1:]:
        if one.week > weeks["week"][0]:
            yield f"Weeks before a probable change of contract on {day(one.day)} do not compare."
            weeks = weeks.filter(pl.col("week") >= one.week)
    fewest, most = weeks.select(pl.min("banks"), most=pl.max("banks")).row(0)
    if fewest < most:
        yield f"The number of banks has ranged from {fewest} to {most}, which blurs the comparison."


def level_chart(data: ReportData) -> Chart:
    weeks = data.system_history.select("week", value="ess_comparable")
    figure = with_breaks(data, charts.over_time({"ESS": weeks}, ".0%", 150))
    return Chart("ESS by week, as a share of liabilities.", figure, name="level")


def _carriers(data: ReportData, sure: Uncertainty | None) -> Iterator[str]:
    top = data.banks.head(max(1, min(_NAMED, len(data.banks) // 2)))
    yield (
        f"{data.some(top['bank'])} {'carry' if len(top) > 1 else 'carries'} "
        f"{percent(sum(top['pces']), 0)} of the risk, with {percent(sum(top['weight']), 0)} of "
        "the liabilities. A bank's share is its part of the loss in those worst outcomes."
    )
    if sure is None:
        return
    leader, others = data.some(top["bank"][:1]), sure.banks.filter(pl.col("bank") != top["bank"][0])
    by_error = others.filter(rank_low=1)["bank"]
    by_choice = others.filter(pl.col("rank_low") > 1, choice_rank_low=1)["bank"]
    if len(by_error):
        yield f"First place is not certain: {data.some(by_error, 'or')} could hold it instead."
    elif sure.banks["rank_high"][0] > 1:
        yield "First place is not certain."
    elif by_choice.is_empty():
        yield f"{leader} stays first within the margin of error, and under every assumption tried."
    if len(by_choice):
        yield f"Under other assumptions {data.some(by_choice, 'or')} would lead."


def _margins(data: ReportData, sure: Uncertainty | None) -> Iterator[str]:
    if sure is None:
        yield "No margin of error was computed for this report."
        return
    low, high = sure.choices.select(pl.min("ess"), high=pl.max("ess")).row(0)
    estimated = "how banks move together" + ", and the proxies," * bool(data.proxied)
    yield (
        f"The error in estimating {estimated} leaves ESS between {percent(sure.ess_low)} and "
        f"{percent(sure.ess_high)} (the 90% band). Other modelling assumptions give "
        f"{percent(low)} to {percent(high)}. Neither range allows for wrong data."
    )
    if any(sentence.endswith(TOO_NARROW) for sentence in sure.conclusions):
        yield "The band rests on few observations, and is probably too narrow."


def _coverage(data: ReportData) -> Iterator[str]:
    found = week_coverage(data.project, data.week)
    is_missed = pl.col("bank").is_in(found.unsized) & (pl.col("reason") != "gone")
    unsized = len(data.left_out.filter(is_missed))
    if not (found.proxied or len(data.left_out)):
        yield "All the liabilities are of banks with their own CDS quote. No bank is left out."
        return
    parts = [f"{percent(found.quoted, 0)} are of banks with their own CDS quote"]
    parts.append(f"{percent(found.proxied, 0) if found.proxied else 'none'} are proxied")
    if found.left_out or data.left_out.is_empty():
        parts.append(f"{percent(found.left_out, 0) if found.left_out else 'none'} are left out")
    yield f"Of the {'known ' * bool(unsized)}liabilities, {listing(parts)}."
    if proxied_banks := data.banks.filter(basis="proxy")["bank"].to_list():
        yield (
            "A proxy is an estimate for a bank without a usable quote. It may be off either way, "
            "and can miss trouble that is the bank's alone. Proxied banks carry "
            f"{percent(sum(data.banks.filter(basis='proxy')['pces']), 0)} of the risk: "
            f"{data.some(proxied_banks, most=4, is_marked=False)}."
        )
    if found.caution:
        yield found.caution
    reasons = data.left_out.group_by("why", maintain_order=True).agg("bank")
    for why, banks in reasons.head(_NAMED).rows():
        yield f"Left out {why}: {data.some(banks, most=6 if len(reasons) == 1 else 3)}."
    if others := sum(map(len, reasons["bank"][_NAMED:])):
        yield f"Left out for other reasons: {counted(others, 'more bank')}."
    if unsized:
        yield f"These percentages omit {counted(unsized, 'bank')} of unknown size."


def _footnotes(data: ReportData) -> Iterator[str]:
    def causes(rows: pl.DataFrame) -> str:
        words = dict.fromkeys(plain_words(*row) for row in rows.select("rule", "label").rows())
        return some_of(list(words), _NAMED)

    banks = data.banks.join(data.bank_caveats, on="bank", how="semi")
    if len(banks):
        yield (
            f"{CAVEAT.strip()} A caveat on the data applies to {counted(len(banks), 'bank')} with "
            f"{percent(sum(banks['weight']), 0)} of the liabilities "
            f"({data.some(banks['bank'])}): {causes(data.bank_caveats)}. A bank's page in the "
            "full report says which way its figures may be off."
        )
    general = data.caveats.rows.filter(pl.col("bank").is_null(), ~pl.col("rule").is_in(DIAGNOSTICS))
    if len(general):
        yield f"On the data as a whole: {causes(general)}; see the full report's annex."
    if data.has_unit:
        yield data.amounts.note
