"""Tables in which the pipeline records its own work."""

from sysrisk.tables.declaration import WEEK_COLUMN, Column, Table, day, flag, integer, number, text

QUALITY_FINDINGS = Table(
    "quality_findings",
    "What the quality suites found. An error holds its week.",
    (),
    (
        WEEK_COLUMN,
        text("suite", "The suite that found it."),
        text("bank", "The bank, unless it concerns the whole week.", "banks.bank", nullable=True),
        day("date", "The day of the quote concerned.", "raw_cds.date", nullable=True),
        text("seniority", "That quote's tier.", "raw_cds.seniority", nullable=True),
        number("tenor", "That quote's term.", "years", "raw_cds.tenor", nullable=True),
        text("rule", "The rule's name."),
        text("severity", "`error` or `warning`."),
        text("effect", "`reject_quote`, `exclude_bank` or empty.", nullable=True),
        text("detail", "What was seen, and what to do."),
    ),
)

LEDGER = Table(
    "ledger",
    "One row per step and week, written with the week's rows: what they were computed from.",
    ("step", "week"),
    (
        text("step", "The step, named after its first asset."),
        WEEK_COLUMN,
        text("status", "`done`, or `held`: a check failed, and the week has no results."),
        text("detail", "Why the week is held.", nullable=True),
        text("suite", "The quality suite that judged the rows.", nullable=True),
        flag("passed", "Its verdict. The gate reads this.", nullable=True),
        integer("row_count", "Rows in the step's first table; 0 in warm-up."),
        text("inputs_version", "Digest of the rows that the step read."),
        text("settings_version", "Digest of `settings`."),
        text("code_version", "Digest of the step's Python and SQL."),
        text("content_version", "Digest of the rows that it wrote."),
        text("settings", "The settings that the step used, as JSON."),
        text("run_id", "The Dagster run that wrote the week."),
        Column("written_at", "TIMESTAMP", "When it did.", "UTC"),
        flag("reported", "Whether Dagster has been told."),
        text("libraries", "The versions of the numerical libraries, as JSON.", nullable=True),
    ),
)

CONFIRMED_REMOVALS = Table(
    "confirmed_removals",
    "Large removals of stored inputs that a user has confirmed, until they are carried out.",
    ("input",),
    (
        text("input", "The input that has shrunk or gone."),
        text("version", "Digest of what its files still had. The confirmation holds for that."),
        text("detail", "What goes."),
        Column("confirmed_at", "TIMESTAMP", "When it was confirmed.", "UTC"),
    ),
)

FORMER_DEFAULTS = Table(
    "former_defaults",
    "The weeks that had results before the upgrade to 0.3.0, which changed the defaults.",
    ("week",),
    (WEEK_COLUMN, number("ess", "The main model's ESS as it stood then.", "fraction")),
)

RESTATED_WEEKS = Table(
    "restated_weeks",
    "Each time that an asset's week came out differently: why, and what changed most.",
    ("asset", "week", "restated_at"),
    (
        text("asset", "The asset."),
        WEEK_COLUMN,
        Column("restated_at", "TIMESTAMP", "When the week was replaced.", "UTC"),
        text("run_id", "The Dagster run that replaced it."),
        text("content_version", "Digest of the new rows, as in `ledger`."),
        text("causes", "The input rows, settings or code that had changed, as a JSON list."),
        integer("changed_values", "How many of the asset's values changed."),
        text("changes", "The leading changes, as JSON lists of row, column, was and is."),
    ),
)

TABLES = (QUALITY_FINDINGS, LEDGER, RESTATED_WEEKS, CONFIRMED_REMOVALS, FORMER_DEFAULTS)
