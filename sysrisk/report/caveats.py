"""How the report words caveats for a committee, and marks breaks on its charts."""

from sysrisk.report import charts
from sysrisk.report.data import ReportData

EITHER_WAY = "The figures may be off either way."
_IF_GROWN = "Its share is too low if the bank has grown since, and too high if it has shrunk."
_IF_WRONG = (
    "If the quote is wrong, its PD and share are too high after a rise, and too low after a fall."
)
_UNSEEN = "Its PD and share are too low if trouble of its own has arisen since the last good quote."
# A few plain words for each rule, and the direction in which the bank's figures may be off.
_WORDS = {
    "illiquid_quote": (
        "a quote that seldom trades",
        "Thin trading makes a bank look safe: its share is probably too low.",
    ),
    "frozen_quote": (
        "a quote that has not moved for weeks",
        "Its PD and share are too low if its risk has risen since, and too high if it has fallen.",
    ),
    "stale_quote": ("a quote too old to use", _UNSEEN),
    "quote_stopped": ("a quote that has stopped", _UNSEEN),
    "young_quote": (
        "a short history of quotes",
        f"How it moves with the others is borrowed from other banks. {EITHER_WAY}",
    ),
    "quote_spike": ("a stray quote that was set aside", "If it was real, the PD missed that move."),
    "quote_gap": ("a gap in its quotes", f"Its correlations rest on fewer weeks. {EITHER_WAY}"),
    "quote_jump": ("a sudden jump in its quote", _IF_WRONG),
    "outlying_quote": (
        "a quote far from the others'",
        "If the quote is wrong, its PD and share are too high where it lies above the other "
        "banks', and too low where it lies below.",
    ),
    "senior_above_subordinated": (
        "quotes that contradict each other",
        "If the two are swapped, its PD and share are too low.",
    ),
    "market_break": (
        "a probable change of CDS contract",
        "A step up makes its PD and share too high beside earlier weeks, and beside banks whose "
        "contract did not change. A step down makes them too low.",
    ),
    "break_in_window": (
        "a change of CDS contract counted as a common move",
        "Its correlations and its share are probably too high.",
    ),
    "same_series": (
        "quotes that may be a copy of another bank's",
        "If they are, its correlations and its share are too high.",
    ),
    "splice": ("quotes joined across two contracts", f"The join is an estimate. {EITHER_WAY}"),
    "addon": ("a spread that is partly estimated", f"The add-on is an estimate. {EITHER_WAY}"),
    "few_senior_banks": (
        "a spread that is partly estimated",
        "The add-on undoes its own moves: its PD is too low in trouble of its own.",
    ),
    "liabilities_jump": (
        "a jump in reported liabilities",
        "If the figure is mistyped, its share is too high after a rise, and too low after a fall.",
    ),
    "old_liabilities": ("an old balance sheet", _IF_GROWN),
    "frozen_liabilities": ("a balance sheet that may be copied forward", _IF_GROWN),
    "old_fx_rate": (
        "an old exchange rate",
        "Its share is too low if its currency has risen since, and too high if it has fallen.",
    ),
}
# These concern the model's fit and not the data, so they stand in the annex alone.
DIAGNOSTICS = {
    "factor_share_at_bound": "The fit leaves such a bank almost no risk of its own, so it fails "
    "with the others a little too readily. Its share of the risk may be somewhat too high.",
    "improper_matrix": "Correlations measured pair by pair need not agree with each other. The "
    "figures rest on the fitted ones, which always do, so there is nothing to mend.",
}


def plain_words(rule: str, label: str) -> str:
    return _WORDS[rule][0] if rule in _WORDS else label


def direction(rule: str) -> str:
    return _WORDS[rule][1] if rule in _WORDS else EITHER_WAY


def with_breaks(data: ReportData, figure: charts.Figure) -> charts.Figure:
    """Draws a dashed line at each break, on a chart of figures that rest on CDS quotes."""
    layout = figure["layout"]
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    line["line"] = {"color": charts.RED, "width": 1, "dash": "dash"}
    note = {"yref": "paper", "y": 0, "yanchor": "bottom", "xanchor": "right", "showarrow": False}
    note["font"] = {"size": 11}
    start = min((trace["x0"] for trace in figure["data"]), default="")
    for one in (one for one in data.breaks if str(one.week) > start):
        day, text = str(one.week), "splice" if one.is_spliced else "contract change"
        layout["shapes"] = [*layout.get("shapes", ()), line | {"x0": day, "x1": day}]
        layout["annotations"] = [*layout.get("annotations", ()), note | {"x": day, "text": text}]
    return figure


def breaks_caption(data: ReportData, most: int = 3) -> str:
    """Names the last few, to follow a chart's caption."""
    if not data.breaks:
        return ""
    earlier = f"; and {len(data.breaks) - most} earlier" * (len(data.breaks) > most)
    return f" Dashed red: {'; '.join(one.describe() for one in data.breaks[-most:])}{earlier}."
