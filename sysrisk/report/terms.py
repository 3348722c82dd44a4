"""Spells out each abbreviation and term of art in the first section that uses it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sysrisk.report.blocks import Answer, Chart, Grid, Section

TERMS = {
    "add-on": "what is added to a spread on senior debt, so that it compares with subordinated",
    "AUC": "area under the curve, which is 0.5 for an indicator no better than chance",
    "band": "the range that the error of estimating correlations and proxies leaves for a figure",
    "bp": "basis points, or hundredths of a percent",
    "CATFIN": "the loss that banks' shares exceed in only the worst cases",
    "CAViaR": "a value at risk that follows its own past",
    "CCA": "contingent claims analysis, which reads a bank's debt and shares as options",
    "CDS": "credit default swap, an insurance against default, whose yearly price is its spread",
    "CET1": "common equity tier 1 capital, as a ratio to risk-weighted assets",
    "CIMDO": "a method that fits the banks' joint distress to their probabilities of default",
    "CISS": "composite indicator of systemic stress",
    "CoRisk": "how far one bank's high spread lifts another's",
    "CoVaR": "the value at risk of the system when a bank is in distress, or the reverse",
    "DIP": "distress insurance premium, the price of insuring the system against a large loss",
    "EL": "expected loss, a bank's mean loss over all outcomes",
    "ESS": "expected systemic shortfall, the share of all liabilities lost in the worst outcomes",
    "GDP": "gross domestic product",
    "Granger link": "one bank's moves help to predict another's",
    "JPoD": "joint probability that all the banks default",
    "LRMES": "the share of a bank's market value that a long crash would take",
    "MES": "marginal expected shortfall, a bank's own loss when the system does worst",
    "O-SII": "other systemically important institution, whose buffer is extra capital required",
    "PCAS": "a bank's part in the moves that all banks share",
    "PCES": "a bank's share of the risk, its percentage contribution to expected shortfall",
    "PD": "probability of default within a year",
    "RAMSI": "a stress test of balance sheets, with feedbacks between banks",
    "recovery": "the part of a debt that is repaid after a default",
    "resample": "one of the redrawn histories that a band is read from",
    "risk-neutral": "read from prices, which hold a premium for risk, and so no forecast",
    "RWA": "risk-weighted assets",
    "SES": "systemic expected shortfall of one bank's equity, which is not ESS",
    "SRISK": "the capital that a bank would lack after a crash",
    "Student's t": "a distribution in which extreme years are likelier than in the main model",
    "SWARCH": "a model of volatility that switches between calm and turbulent spells",
    "VaR": "value at risk, the loss at the edge of the worst outcomes",
    "VSTOXX": "the implied volatility of euro-area shares",
    "window": "the past weeks that an estimate rests on",
}
_TERM = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, TERMS))})s?\b")


def with_terms(sections: Sequence[Section]) -> list[Section]:
    """The brief and the banks' pages are read alone, and explain their terms as they go."""
    seen: set[str] = set()
    explained = []
    for section in sections:
        if section.part in ("brief", "bank"):
            explained.append(section)
            continue
        used = dict.fromkeys(_TERM.findall(" ".join(texts(section))))
        explained.append(replace(section, terms={t: TERMS[t] for t in used if t not in seen}))
        seen.update(used)
    return explained


def texts(section: Section) -> Iterator[str]:
    """Yields all that a reader sees of the section, but for figures."""
    yield from (section.title, *section.paragraphs, section.footnote)
    for tile in section.tiles:
        yield from (tile.label, tile.value, tile.note)
    for block in section.blocks:
        match block:
            case Answer():
                yield from (block.question, block.text)
            case Grid():
                yield from (block.caption, *block.header)
                yield from (cell for row in block.rows for cell in row[: block.labels])
            case Chart(figure=figure):
                yield block.caption
                yield from (trace.get("name", "") for trace in figure["data"])
                for axis in (figure["layout"]["xaxis"], figure["layout"]["yaxis"]):
                    yield from (axis.get("title", {}).get("text", ""), *axis.get("ticktext", ()))
