"""What a reader must know to read the market indicators' charts, under the project's settings."""

from sysrisk.report.data import ReportData
from sysrisk.tables.market.equity import MARKET_RISK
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
            return f" The tail is blank where the week's own loss is beyond it. {window}"
        case "systemic_cca":
            return f" The tail is next week's, drawn from the moves of {market.window.weeks} weeks."
        case "risk_fraction":
            return f" From {market.networks.threshold:.0%} the system is connected. {window}"
        case "degree" if market.networks.test == "robust":
            return f" Chance alone gives about {100 * market.networks.significance:g}%."
        case "degree":
            return " While a crash is in the window, the F test finds many by chance."
    return ""
