"""Tables of the estimation bands."""

from sysrisk.tables.declaration import BANK, WEEK, Table, fraction, integer

_RESAMPLED = ("default_probabilities.pd", "adjusted_spreads.quoted_bp", "universe.weight")

SYSTEM_BANDS = Table(
    "system_bands",
    "The 90% band of ESS from resampling the correlation window. The PDs count as exact.",
    ("week",),
    (
        WEEK,
        fraction("ess", "The main model's ESS.", "system_risk.ess"),
        fraction("ess_low", "The low end of its band.", *_RESAMPLED),
        fraction("ess_high", "The high end.", *_RESAMPLED),
        integer("resamples", "Resamples behind the week's bands."),
    ),
)

BANK_BANDS = Table(
    "bank_bands",
    "The same bands for each bank's share and rank.",
    ("week", "bank"),
    (
        WEEK,
        BANK.of("bank_risk.bank"),
        fraction("pces", "Its share of the main model's ESS.", "bank_risk.pces"),
        fraction("pces_low", "The low end of its band.", *_RESAMPLED),
        fraction("pces_high", "The high end.", *_RESAMPLED),
        integer("rank", "1 for the largest `pces`.", "bank_risk.pces"),
        integer("rank_low", "The end of its band that is nearer to 1.", *_RESAMPLED),
        integer("rank_high", "The other end.", *_RESAMPLED),
        fraction("first_probability", "The share of resamples in which it is first.", *_RESAMPLED),
        fraction("top_five_probability", "The share in which it is in the top five.", *_RESAMPLED),
    ),
)

TABLES = (SYSTEM_BANDS, BANK_BANDS)
