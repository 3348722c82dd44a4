"""Tables of what was published. They derive from the folder published/."""

from sysrisk.tables.core.risk import BANK_RISK, SYSTEM_RISK
from sysrisk.tables.declaration import WEEK_COLUMN, Column, Table, flag, fraction, integer, text

_VERSION = (
    WEEK_COLUMN,
    integer("version", "1 for the week's first publication, 2 for the next."),
    flag("is_latest", "Whether no later version has replaced it."),
    Column("published_at", "TIMESTAMP", "When it was published.", "UTC"),
)


def _copied(table: Table) -> tuple[Column, ...]:
    """Returns its columns but the week. One that is added later must be nullable here."""
    return tuple(
        text("variant", "Always `baseline`.")
        if column.name == "variant"
        else column.of(f"{table.name}.{column.name}")
        for column in table.columns
        if column.name != "week"
    )


PUBLICATIONS = Table(
    "publications",
    "Every version of every published week.",
    ("week", "version"),
    (
        *_VERSION,
        text("published_by", "Who published it."),
        text("note", "What they noted. A later version must have one.", nullable=True),
        text("overrides", "Each override's action, reason and approver, as JSON."),
        text("release", "The release of sysrisk that published it."),
        text("run_id", "The Dagster run that computed its figures."),
        text("checksum", "The SHA-256 of its list of checksums, which covers all its files."),
    ),
)

PUBLISHED_SYSTEM_RISK = Table(
    "published_system_risk",
    "The main model's risk of the whole system, in every published version.",
    ("week", "version"),
    (*_VERSION, *_copied(SYSTEM_RISK)),
)

PUBLISHED_BANK_RISK = Table(
    "published_bank_risk",
    "Each bank's risk and share in the main model, in every published version.",
    ("week", "version", "bank"),
    (
        *_VERSION,
        *_copied(BANK_RISK),
        fraction("pd", "Its probability of default within a year.", "default_probabilities.pd"),
        text("name", "Its full name at the time.", "banks.name"),
        text("country", "Its home country at the time.", "banks.country"),
        text("basis", "`quote` or `proxy`.", "universe.basis", nullable=True),
    ),
)

PUBLISHED_TABLES = (PUBLICATIONS, PUBLISHED_SYSTEM_RISK, PUBLISHED_BANK_RISK)
