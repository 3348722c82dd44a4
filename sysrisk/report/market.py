"""What a reader must know to read the market indicators' charts, under the project's settings."""

from sysrisk.report.blocks import listing
from sysrisk.report.data import ReportData
from sysrisk.tables.market.daily import SYSTEM_CAVIAR
from sysrisk.tables.market.equity import MARKET_RISK, MERTON
from sysrisk.wording import counted


def market_note(data: ReportData, indicator: str) -> str:
    """To follow the caption of that indicator's chart."""
    market = data.project.settings.market
    window = f"It holds a crash for {market.window.weeks} weeks, and drops when that leaves."
    match indicator:
        case "srisk":
            synthetic = int(data.rows(MARKET_RISK)["is_synthetic"].sum())
            return (
                f" The fixed crisis is a market fall of {market.capital.crisis:.0%}. The other is "
                f"as bad as the window's worst weeks. {window}"
            ) + (f" The MES of {counted(synthetic, 'bank')} is synthetic." if synthetic else "")
        case "delta_covar" if market.covar.form == "states":
            return f" {window}"
        case "systemic_cca" if market.cca.margins == "levels":
            return (
                f" The tail is blank where the week's own loss is beyond it. {window}{_thin(data)}"
            )
        case "systemic_cca":
            moves = f"the moves of {market.window.weeks} weeks"
            return f" The tail is next week's, drawn from {moves}.{_thin(data)}"
        case "caviar":
            return _rejected(data)
        case "risk_fraction":
            return f" From {market.networks.threshold:.0%} the system is connected. {window}"
        case "degree" if market.networks.test == "robust":
            return f" Chance alone gives about {100 * market.networks.significance:g}%."
        case "degree":
            return " While a crash is in the window, the F test finds many by chance."
    return ""


def _thin(data: ReportData) -> str:
    thin = data.history(MERTON).filter("is_thin")
    if thin.is_empty():
        return ""
    names = [data.name(bank) for bank in thin["bank"].unique(maintain_order=True)]
    return (
        f" It may be far too low in {counted(thin['week'].n_unique(), 'week')} from "
        f"{thin['week'][0]} to {thin['week'][-1]}, when the shares of {listing(names)} were worth "
        "too little to say how the assets move."
    )


def _rejected(data: ReportData) -> str:
    weeks = data.history(SYSTEM_CAVIAR).filter("is_rejected")["week"]
    if weeks.is_empty():
        return ""
    latest = "this one too" if weeks[-1] == data.week else f"last in that of {weeks[-1]}"
    return f" It failed its coverage tests in {counted(len(weeks), 'week')}, {latest}."
