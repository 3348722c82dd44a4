"""Each country as a system of its own, which is the scale on which O-SII buffers are set."""

import polars as pl

from sysrisk.analysis.credit.dependence import national_shares
from sysrisk.report import scatter
from sysrisk.report.blocks import Chart, Grid, Section, listing
from sysrisk.report.data import ReportData

_FEWEST_BANKS = 3


def within_countries(data: ReportData) -> Section | None:
    has_buffers = data.banks["osii_buffer_pct"].count()
    if not (data.simulated and has_buffers and data.banks["country"].n_unique() > 1):
        return None
    banks = national_shares(data.simulated).drop_nulls("osii_buffer_pct")
    banks = banks.filter(pl.len().over("country") >= _FEWEST_BANKS)
    if banks.is_empty():
        return None
    blocks: list[Chart | Grid] = []
    agreements = []
    for (country,), own in banks.group_by("country", maintain_order=True):
        tail = f"{100 * own['tail_probability'][0]:g}%"
        caption = f"{country}: O-SII buffer against the share in its worst {tail} of outcomes."
        titles = ("Share of the country's risk", "O-SII buffer (%)")
        figure = scatter.labelled_dots(data, own, "osii_buffer_pct", titles)
        caption += scatter.note(data, own)
        blocks.append(Chart(caption, figure, True, name=f"national/{country}"))
        if own["osii_buffer_pct"].n_unique() > 1:
            rho = own.select(pl.corr("pces", "osii_buffer_pct", method="spearman")).item()
            agreements.append(f"{rho:.2f} in {country}")
    text = (
        "Buffers are set country by country, so here each is simulated as a system of its own. "
        "Where losses are rare fewer outcomes count as the worst, so that all of them have a loss."
    )
    if agreements:
        text += f" The rank correlation of buffer and share is {listing(agreements)}."
    return Section("Risk and capital within countries", [text], blocks)
