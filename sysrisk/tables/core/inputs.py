"""Tables that mirror the input files."""

from sysrisk.tables.declaration import (
    BANK,
    WEEK_COLUMN,
    Table,
    day,
    flag,
    integer,
    location,
    number,
    text,
)

_BANKS, _CDS, _LIABILITIES = "files/banks", "files/cds", "files/liabilities"

BANKS = Table(
    "banks",
    "The banks of the system, and those that serve as references.",
    ("bank",),
    (
        BANK.of(_BANKS),
        text("name", "Its full name.", _BANKS),
        text("country", "Its home country, or `Unknown`.", _BANKS),
        text("sector", "Its sector, such as bank or insurer.", _BANKS, nullable=True),
        text("seniority", "The tier of its PD: `SR`, `SNP` or `SUB`.", _BANKS, nullable=True),
        flag("listed", "Whether its shares trade.", _BANKS, nullable=True),
        flag("addon_reference", "Whether its subordinated quote sets the add-on.", _BANKS),
        number("osii_buffer_pct", "Its O-SII capital buffer.", "percent", _BANKS, nullable=True),
        flag(
            "in_system", "False for a bank that serves as a reference only.", _BANKS, nullable=True
        ),
        text(
            "proxy", "The bank that stands in for it when it has no quote.", _BANKS, nullable=True
        ),
        text("rating", "Its credit rating.", _BANKS, nullable=True),
    ),
)

RAW_CDS = Table(
    "raw_cds",
    "Every quote of every bank in the bank list, rejected ones included, unless discarded.",
    ("week", "date", "bank", "seniority", "tenor", "spread_bp"),
    (
        WEEK_COLUMN.of(_CDS),
        day("date", "The day of the quote.", _CDS),
        BANK.of(_CDS, "banks.bank"),
        text("seniority", "`SR`, `SNP` or `SUB`.", _CDS, "banks.seniority"),
        number("tenor", "The contract's term.", "years", _CDS),
        number("spread_bp", "The quoted spread, after any override.", "basis points", _CDS),
        number("recovery", "The recovery quoted with it.", "fraction", _CDS, nullable=True),
        *location(_CDS),
    ),
    keeps_history=True,
)

LIABILITIES = Table(
    "liabilities",
    "Each bank's liabilities as known in the week.",
    ("week", "bank"),
    (
        WEEK_COLUMN,
        BANK,
        number(
            "liabilities",
            "Total liabilities, in one currency.",
            "the file's money unit",
            _LIABILITIES,
        ),
        day("as_of", "The date of the last balance sheet known in the week.", _LIABILITIES),
        flag("looks_ahead", "True when a spline through later balance sheets gave the figure."),
        *location(_LIABILITIES),
        number(
            "reported_liabilities",
            "The figure before conversion, if any.",
            "its own money",
            _LIABILITIES,
            nullable=True,
        ),
        text(
            "reported_currency",
            "Its currency, if it was converted.",
            _LIABILITIES,
            _BANKS,
            nullable=True,
        ),
        number(
            "fx_rate",
            "The week's exchange rate, if it was converted.",
            "units per one of the results' currency",
            "files/fx_rates",
            nullable=True,
        ),
    ),
)

_SCREENED = tuple(f"files/{name}" for name in ("equity_prices", "market_caps", "market/vstoxx"))

SCREENED_INPUTS = Table(
    "screened_inputs",
    "How much of each optional input is usable in a week, after its screening.",
    ("week", "input"),
    (
        WEEK_COLUMN,
        text("suite", "The suite that judges the input."),
        text("input", "Its place under `data/`."),
        integer("series", "The banks or series with a figure, usable or not.", *_SCREENED),
        integer("figures", "The usable figures, counting one that is carried forward.", *_SCREENED),
    ),
)
