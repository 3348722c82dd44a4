"""The brief's account of the week's change, which tells risk from a change in what is measured."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from sysrisk.analysis.changes import Changes
from sysrisk.report import charts
from sysrisk.report.blocks import Answer, Chart, Tile, day, listing, percent, points
from sysrisk.report.data import ReportData
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES
from sysrisk.weeks import WEEK
from sysrisk.wording import counted

_QUESTION = "What moved it?"
_DRIVERS = {
    "pds": ("Default probabilities", "the banks' probabilities of default"),
    "correlations": ("Moving together", "how closely the banks move together"),
    "sizes": ("Sizes", "changes in the banks' sizes"),
    "membership": ("Entries and exits", ""),
}
_VISIBLE = 5e-5  # a smaller change prints as zero


def change_tile(data: ReportData) -> Tile:
    if (previous := data.previous) is None:
        return Tile("Change", "None yet", "this is the first week with results")
    weeks = (data.week - previous["week"]) // WEEK
    notes = ["on the week before" if weeks == 1 else f"over {weeks} weeks"]
    if previous["ess_comparable"] != previous["ess"]:
        notes.append("a rough figure, without the change of contract")
    if data.spans_break:
        notes.append("includes a change of contract")
    if data.changes and abs(part := data.changes.ess["membership"]) >= _VISIBLE:
        notes.append(f"{points(part, 2)} of it from entries and exits")
    change = data.system["ess"] - previous["ess_comparable"]
    return Tile("Change", f"{points(change, 2)} points", "; ".join(notes))


def what_moved(data: ReportData) -> list[Answer | Chart]:
    if data.previous is None:
        return [Answer(_QUESTION, "There is no earlier week to compare with.")]
    before = data.previous["week"]
    sentences = [*_gap(data, before), *_change(data, before, data.previous["ess_comparable"])]
    if data.changes:
        sentences += _causes(data, before, data.changes)
    elif not data.spans_break:
        sentences.append("The change cannot be split until both weeks are up to date.")
    sentences += _measured_otherwise(data, before)
    chart = drivers_chart(data)
    return [Answer(_QUESTION, " ".join(sentences), bool(chart)), *filter(None, [chart])]


def drivers_chart(data: ReportData) -> Chart | None:
    if (changes := data.changes) is None:
        return None
    parts = {label: changes.ess[driver] for driver, (label, _) in _DRIVERS.items()}
    values = list(parts.values())
    bar: charts.Figure = {"name": "Change in ESS", "x": values}
    bar["text"] = [points(part, 2) for part in values]
    bar |= {"textposition": "outside", "textangle": 0, "cliponaxis": False, "constraintext": "none"}
    bar["marker"] = {"color": [charts.ORANGE if part > 0 else charts.BLUE for part in values]}
    figure = charts.bars(list(parts), [bar], ".2%")
    figure["layout"]["height"] = 110
    low, high = min(0, *values), max(0, *values)
    room = 0.7 * (high - low) or 0.01
    figure["layout"]["xaxis"] |= {"showticklabels": False, "showgrid": False}
    figure["layout"]["xaxis"]["range"] = [low - room * (low < 0), high + room]
    return Chart("Parts of the change, in percentage points.", figure, True, name="drivers")


def _gap(data: ReportData, before: date) -> Iterator[str]:
    if missing := (data.week - before) // WEEK - 1:
        held = sum(week > before for week in data.held_weeks)
        which = "The week before has" if missing == 1 else f"The {missing} weeks before have"
        why = ": the data failed its checks" if held == missing else ""
        yield f"{which} no result{why}. The change therefore spans {missing + 1} weeks."


def _change(data: ReportData, before: date, comparable: float) -> Iterator[str]:
    ess, quoted = data.system["ess"], data.system_history["ess"][-2]
    change, since = ess - comparable, f"the week of {day(before)}"
    size = f"{'rose' if change > 0 else 'fell'} by {100 * abs(change):.2f} percentage points"
    moved = size if abs(change) >= _VISIBLE else "did not change"
    if comparable == quoted:
        yield f"ESS {moved} from {percent(quoted)} in {since}."
    else:
        yield (
            f"As quoted, ESS was {percent(quoted)} in {since}. Some quotes have since shifted as "
            f"they do when the CDS contract changes. That is put at {points(comparable - quoted)} "
            f"points, and is no change in risk. Without it ESS {moved}, which is a rough figure."
        )
    if data.spans_break:
        yield (
            "This includes a probable change of CDS contract that has not been taken out, so do "
            "not read it as a change in risk."
        )
    elif (sure := data.estimates.uncertainty) and sure.change and not sure.change.exceeds_band:
        yield "That is within the margin of error."


def _causes(data: ReportData, before: date, changes: Changes) -> Iterator[str]:
    parts = {words: changes.ess[driver] for driver, (_, words) in _DRIVERS.items() if words}
    causes = [words for words in parts if abs(parts[words]) >= _VISIBLE]
    causes.sort(key=lambda words: -abs(parts[words]))
    moves = [
        f"{data.some(banks)} {verb}"
        for verb, banks in (("entered", changes.entered), ("left", changes.exited))
        if banks
    ]
    if moves:
        yield (
            f"{listing(moves)} the system. That accounts for "
            f"{points(changes.ess['membership'], 2)} points, and says nothing of the other banks."
        )
    subject = "The rest" if moves else "The change"
    if len(causes) == 1:
        yield f"{subject} comes from {causes[0]}."
    elif causes:
        named = [f"{points(parts[words], 2)} from {words}" for words in causes]
        yield f"{subject} is made up of {listing(named)}."
    broken = any(one.week > before for one in data.breaks)
    quoted = _pds(data, before).filter(basis="quote", basis_before="quote")
    verb, sign = ("rose", 1) if changes.ess["pds"] > 0 else ("fell", -1)
    move = sign * (pl.col("pd") - pl.col("pd_before"))
    quoted = quoted.filter(move > 0).sort(-move, "bank")
    for bank, then, now in quoted.head(1).select("bank", "pd_before", "pd").rows():
        if not broken and percent(then) != percent(now):
            yield (
                f"Among quoted banks the probability of default {verb} most at "
                f"{data.some([bank])}, from {percent(then)} to {percent(now)}."
            )


def _measured_otherwise(data: ReportData, before: date) -> Iterator[str]:
    switched = _pds(data, before).filter(pl.col("basis") != pl.col("basis_before"))
    for (basis,), banks in switched.group_by("basis", maintain_order=True):
        way = "from a proxy to a quote" if basis == "quote" else "from a quote to a proxy"
        yield f"{data.some(banks['bank'])} went {way}, so part of the move is not one of risk."
    then, now = data.settings_of(before), data.settings_of(data.week)
    if differing := [key for key in then.keys() & now.keys() if then[key] != now[key]]:
        yield (
            f"The two weeks differ in {counted(len(differing), 'setting')} of the model, so the "
            "change is not only one of risk."
        )


def _pds(data: ReportData, before: date) -> pl.DataFrame:
    """Returns pd and basis, and the same with `_before`, of the banks that both weeks have."""
    earlier = data.rows(DEFAULT_PROBABILITIES, before).select("bank", "pd")
    earlier = earlier.join(data.members(before), on="bank")
    return data.banks.select("bank", "pd", "basis").join(earlier, on="bank", suffix="_before")
