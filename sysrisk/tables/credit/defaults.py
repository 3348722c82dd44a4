"""Tables of joint defaults, network losses and CDS curves."""

from sysrisk.tables.declaration import (
    BANK,
    VARIANT,
    WEEK,
    Table,
    day,
    flag,
    fraction,
    integer,
    number,
    text,
)

_MODEL = ("default_probabilities.pd", "factor_loadings.loading")
_VARIANT_MODEL = (*_MODEL, "correlations.correlation", "files/balance_sheet/deposit_share")
_PAIR = ("default_probabilities.pd", "correlations.correlation")
_CURVE = ("raw_cds.spread_bp", "raw_cds.recovery", "files/yield_curve", "files/risk_free_rate")
_OTHER = text("other", "The other bank's code.", "banks.bank")
_VULNERABILITY = "Its probability of default given at least two defaults."
_FIGURES = ("bank_risk.pces", "bank_risk.mes", "bank_risk.es", "bank_risk.el", "bank_risk.weight")

JOINT_DEFAULTS = Table(
    "joint_defaults",
    "Each pair's default probabilities in the main model.",
    ("week", "bank", "other"),
    (
        WEEK,
        BANK,
        _OTHER,
        fraction("jpd", "That both default.", *_MODEL),
        fraction("cpd", "That the bank defaults, given that the other does.", *_MODEL),
        fraction(
            "pair_jpd",
            "`jpd` at the pair's own correlation, not the factors'.",
            *_PAIR,
            nullable=True,
        ),
        fraction("pair_cpd", "`cpd` at the pair's own correlation.", *_PAIR, nullable=True),
    ),
)

NUMBER_OF_DEFAULTS = Table(
    "number_of_defaults",
    "The distribution of the number of defaults in the main model.",
    ("week", "defaults"),
    (
        WEEK,
        integer("defaults", "A number of banks."),
        fraction("probability", "That exactly so many default.", *_MODEL),
        fraction("at_least", "That at least so many do.", "number_of_defaults.probability"),
    ),
)

VULNERABILITY = Table(
    "vulnerability",
    "Each bank's vulnerability index in the main model.",
    ("week", "bank"),
    (WEEK, BANK, fraction("vulnerability", _VULNERABILITY, *_MODEL)),
)

NETWORK_LOSSES = Table(
    "network_losses",
    "Network ES, for the variants that ask for it.",
    ("week", "variant", "bank", "other"),
    (
        WEEK,
        VARIANT,
        BANK,
        _OTHER,
        fraction("es", "The bank's mean loss in the other's own tail.", *_VARIANT_MODEL),
        fraction("es_se", "The standard error of `es`.", *_VARIANT_MODEL),
    ),
)

BANK_EXPOSURES = Table(
    "bank_exposures",
    "Each bank's exposure to a crisis, for the same variants.",
    ("week", "variant", "bank"),
    (
        WEEK,
        VARIANT,
        BANK,
        fraction(
            "exposure_covar", "Its VaR given that the system is in its tail.", *_VARIANT_MODEL
        ),
        fraction(
            "vulnerability",
            f"{_VULNERABILITY} Gaussian variants only.",
            *_VARIANT_MODEL,
            nullable=True,
        ),
    ),
)

HAZARD_CURVES = Table(
    "hazard_curves",
    "Default probabilities bootstrapped from each bank's CDS term structure.",
    ("week", "bank", "seniority", "tenor"),
    (
        WEEK,
        BANK,
        text("seniority", "The tier quoted.", "raw_cds.seniority"),
        number("tenor", "The contract's term.", "years", "raw_cds.tenor"),
        number("hazard", "The default rate since the tenor before.", "a year", *_CURVE),
        fraction("survival", "The probability of surviving to the tenor.", *_CURVE),
        fraction("annual_pd", "The yearly PD that gives that survival.", "hazard_curves.survival"),
        fraction("recovery", "The recovery assumed.", "raw_cds.recovery"),
        flag("is_priced", "False where no hazard gives the quoted spread.", *_CURVE),
        day(
            "quote_date", "The one day whose quotes make the curve.", "raw_cds.date", nullable=True
        ),
    ),
)

VARIANT_CORRELATIONS = Table(
    "variant_correlations",
    "Spearman's correlation of two bank figures, within and across variants.",
    ("week", "variant", "measure", "other_variant", "other"),
    (
        WEEK,
        VARIANT,
        text(
            "measure", "A column of `bank_risk` or `bank_exposures`; `weighted_` is times weight."
        ),
        text("other_variant", "The other variant."),
        text("other", "The other column."),
        number(
            "correlation", "Over the banks in both.", "", *_FIGURES, "bank_exposures.exposure_covar"
        ),
        integer("banks", "Those banks.", "bank_risk.bank"),
    ),
    view=True,
)

TABLES = (
    JOINT_DEFAULTS,
    NUMBER_OF_DEFAULTS,
    VULNERABILITY,
    NETWORK_LOSSES,
    BANK_EXPOSURES,
    HAZARD_CURVES,
    VARIANT_CORRELATIONS,
)
