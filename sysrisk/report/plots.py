"""Finds one of the report's charts by its name, and builds no more than that needs."""

import textwrap
from collections.abc import Callable, Iterable

from sysrisk.analysis.names import find_bank
from sysrisk.errors import InputError
from sysrisk.report import (
    agreement,
    attribution,
    banks,
    certainty,
    charts,
    dependence,
    distress,
    history,
    indicators,
    macro,
    movement,
    national,
    summary,
    tails,
)
from sysrisk.report.blocks import Chart, Section
from sysrisk.report.data import ReportData
from sysrisk.threads import one_blas_thread
from sysrisk.wording import listing

# A name that ends in a slash stands for several, such as one for each country.
_BUILDERS: dict[Callable[[ReportData], Section | Chart | None], tuple[str, ...]] = {
    summary.level_chart: ("level",),
    movement.drivers_chart: ("drivers",),
    summary.leaders_chart: ("leaders",),
    history.history: ("ess", "ciss", "vstoxx"),
    attribution.countries: ("countries",),
    attribution.ranking: ("ranking",),
    certainty.certainty: ("choices", "ranks"),
    attribution.capital: ("buffers", "buffer_curve", "osii_buffer", "cet1"),
    national.within_countries: ("national/",),
    dependence.together: ("correlations", "conditional_defaults", "pairs"),
    agreement.agreement: ("agreement",),
    indicators.indicators: ("indicators/",),
    macro.outlook: ("defaults",),
    tails.by_model: ("tails", "skew", "shares_by_model"),
    dependence.factors: ("loadings", "explained", "scree"),
    distress.insurance: ("premium/",),
    distress.joint_distress: ("distress/",),
}
_OF_A_BANK = ("share/", "pd/", "spread/")
_CAPTION_WIDTH, _CAPTION_LINE = 90, 17


@one_blas_thread()
def chart_named(data: ReportData, name: str) -> Chart:
    head, slash, rest = name.partition("/")
    builders = {one: build for build, names in _BUILDERS.items() for one in names}
    found: Iterable[object]
    if head + slash in _OF_A_BANK:
        bank = find_bank(data.banks, rest, f"the system of {data.week}")
        name, found = f"{head}/{bank}", banks.bank_charts(data, bank)
    elif build := builders.get(head + slash):
        built = build(data)
        found = built.blocks if isinstance(built, Section) else [built]
    else:
        names = [one + "NAME" * one.endswith("/") for one in builders]
        names += [f"{one}BANK" for one in _OF_A_BANK]
        raise InputError(f"There is no chart {name!r}. Choose {listing(names, 'or')}.")
    by_name = {one.name: one for one in found if isinstance(one, Chart)}
    if name not in by_name:
        instead = f" Its section has {listing(list(by_name))}." * bool(by_name)
        raise InputError(
            f"The report of {data.week} has no chart {name!r}.{instead} docs/report.md says what "
            "each section needs."
        )
    return by_name[name]


def with_caption(chart: Chart) -> charts.Figure:
    """Returns the figure with its caption as its title, for use outside the page."""
    lines, layout = textwrap.wrap(chart.caption, _CAPTION_WIDTH), chart.figure["layout"]
    room = _CAPTION_LINE * len(lines) + 40
    title = {"text": "<br>".join(map(charts.plain, lines)), "font": {"size": 13}, "x": 0.01}
    height = max(layout["height"], 260) + room
    title |= {"yref": "container", "y": 1 - 18 / height, "yanchor": "top"}
    more = {"title": title, "height": height, "margin": layout["margin"] | {"t": room}}
    return {"data": chart.figure["data"], "layout": layout | more | {"template": "none"}}
