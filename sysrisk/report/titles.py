"""What the report calls the figures that tables and queries name by a code."""

# The rankings of the view measure_ranks.
MEASURES = {
    "pces": "PCES",
    "pooled": "Pooled",
    "dip": "DIP",
    "srisk_beta": "SRISK",
    "srisk": "SRISK (window)",
    "srisk_dcc": "SRISK (simulated)",
    "ses": "SES",
    "systemic_cca": "Systemic CCA",
    "pooled_exposure": "Pooled exposure",
    "credit_mes": "Credit MES",
    "equity_mes": "Equity MES",
    "exposure_delta_covar": "Exposure CoVaR",
    "nearness_to_default": "Merton",
    "delta_covar": "Delta CoVaR",
    "corisk": "CoRisk",
    "cds_pcas": "PCAS (CDS)",
    "equity_pcas": "PCAS (equity)",
    "cds_centrality": "Centrality (CDS)",
    "equity_centrality": "Centrality (equity)",
}
# The figures that the backtest scores.
FIGURES = {
    "absorption": "Absorption ratio",
    "absorption_shift": "Absorption shift",
    "bsi": "CIMDO's defaults, given one",
    "catfin": "CATFIN",
    "caviar": "CAViaR",
    "ciss": "CISS",
    "contagion": "Contagion",
    "contagion_range": "Contagion's range",
    "corisk": "CoRisk",
    "correlation_surprise": "Correlation surprise",
    "defaults_95": "Defaults within a year",
    "degree": "Granger links",
    "delta_covar": "Delta CoVaR",
    "dip": "DIP",
    "ess": "ESS",
    "intensity": "Default intensity",
    "jpod": "JPoD",
    "mean_pd": "Mean PD",
    "merton": "Merton",
    "mes": "Equity MES",
    "option_pd": "Option-iPoD",
    "p_high": "SWARCH",
    "ramsi": "RAMSI",
    "risk_fraction": "Principal components",
    "ses": "SES",
    "spillovers": "Spillovers",
    "spillovers_cholesky": "Cholesky spillovers",
    "srisk": "SRISK",
    "system_caviar": "CAViaR of the system",
    "systemic_cca": "Systemic CCA",
    "tail_dependence": "Tail dependence",
    "turbulence": "Turbulence",
    "value_at_risk": "Equity VaR",
}


def figure_title(code: str) -> str:
    """`degree: cds` becomes `Granger links: cds`. A label may be a user's, so it is kept."""
    figure, colon, label = code.partition(": ")
    return FIGURES[figure] + colon + label
