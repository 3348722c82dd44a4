"""The first screen: the level of risk, its change, what drove it and who matters most."""

from collections.abc import Callable
from datetime import date

from sysrisk.analysis.changes import RISK_DRIVERS, changes_of
from sysrisk.analysis.coverage import week_coverage
from sysrisk.analysis.stored import load_week
from sysrisk.errors import InputError
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Section, Tile, listing, percent, points
from sysrisk.report.caveats import caveat_sentence, marked_name
from sysrisk.report.certainty import share_bars
from sysrisk.report.data import ReportData
from sysrisk.weeks import WEEK

_NAMED, _SHOWN = 3, 6


def summary(data: ReportData) -> Section:
    ess, previous, banks = data.system["ess"], data.previous, data.banks
    top, sure = banks.head(_NAMED), data.estimates.uncertainty
    band = f"; 90% band {percent(sure.ess_low)} to {percent(sure.ess_high)}" if sure else ""
    tiles = [
        Tile(
            "Expected systemic shortfall",
            percent(ess),
            f"of liabilities, in the worst {data.tail} of years{band}",
        ),
        Tile(
            "Largest share",
            marked_name(data, top["bank"][0]),
            f"{percent(top['pces'][0])} of the risk{_first(data)}",
        ),
    ]
    text = (
        f"In the worst {data.tail} of years these {len(banks)} banks would lose {percent(ess)} "
        f"of their liabilities: {data.amounts.loss(ess)}, risk-neutral. "
        f"{listing(top['name'].to_list())} together carry {percent(sum(top['pces']), 0)} of that: "
        f"{data.amounts.loss(ess * sum(top['pces']))}. "
        f"{week_coverage(data.project, data.week).sentence()}"
    )
    leaders = banks.head(_SHOWN)
    names = [marked_name(data, bank) for bank in leaders["bank"]]
    bar = _labelled(leaders["pces"].to_list(), percent)
    caption = "Who matters most: share of the risk."
    if sure:
        bar |= {"error_x": share_bars(data, leaders)[0], "insidetextanchor": "start"}
        bar["textposition"] = "inside"
        caption = "Who matters most: share of the risk, and its 90% band."
    blocks = [Chart(caption, charts.bars(names, [bar]), is_half=True)]
    if previous:
        since = f"since {previous['week']}"
        since = "on the week before" if previous["week"] == data.week - WEEK else since
        if sure and (change := sure.change):
            since += f"; {'beyond' if change.exceeds_band else 'within'} the error of estimation"
        if previous["ess_comparable"] != previous["ess"]:
            since += "; without the change of contract"
        earlier = data.system_history["ess_comparable"].head(-1)
        tiles[1:1] = [
            Tile("Change", f"{points(ess - previous['ess_comparable'], 2)} points", since),
            Tile(
                "Higher than in",
                percent((earlier < ess).sum() / len(earlier), 0),
                f"of weeks since {data.system_history['week'][0]:%B %Y}",
            ),
        ]
        sentence, drivers = _drivers(data, previous["week"])
        text += sentence
        blocks = [*drivers, *blocks]
    caution = (
        "Probabilities are risk-neutral: they come from CDS prices, hold a premium for risk, and "
        "are well above observed default rates."
    )
    if sure:
        caution += " Bands cover the error of the correlations and of any proxies, and no other."
    caution = f"{caution} {data.amounts.note}".strip()
    return Section(
        "Summary", [*filter(None, (text, caveat_sentence(data), caution))], blocks, tiles
    )


def _first(data: ReportData) -> str:
    if (sure := data.estimates.uncertainty) is None:
        return ""
    return f"; first in {percent(sure.banks['first_probability'][0], 0)} of the resamples"


def _drivers(data: ReportData, before: date) -> tuple[str, list[Chart]]:
    try:
        changes = changes_of(load_week(data.project, before), data.estimates.stored)
    except InputError:
        changes = None
    if changes is None or not changes.is_as_stored:
        return " The change cannot be split until both weeks are up to date.", []
    parts = {label: changes.ess[driver] for driver, label in RISK_DRIVERS.items()}
    main = max(parts, key=lambda label: abs(parts[label]))
    name = main if main == "PDs" else main.lower()
    sentence = f" The largest part of the change came from {name}: {points(parts[main], 2)} points."
    for verb, banks in (("entered", changes.entered), ("left", changes.exited)):
        if banks:
            sentence += f" {listing([data.name(bank) for bank in banks])} {verb} the system."
    bar = _labelled(list(parts.values()), lambda part: points(part, 2))
    bar["marker"] = {"color": [charts.ORANGE if part > 0 else charts.BLUE for part in bar["x"]]}
    figure = charts.bars(list(parts), [bar], ".2%")
    figure["layout"]["height"] = charts.bars_height(min(_SHOWN, len(data.banks)))
    reach = 1.35 * abs(parts[main]) or 0.01
    figure["layout"]["xaxis"] |= {"range": [-reach, reach], "showticklabels": False}
    return sentence, [Chart("What drove the change, in points.", figure, is_half=True)]


def _labelled(values: list[float], label: Callable[[float], str]) -> charts.Figure:
    return {"x": values, "text": list(map(label, values)), "textangle": 0, "cliponaxis": False}
