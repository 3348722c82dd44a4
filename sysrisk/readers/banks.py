"""Reads the list of banks."""

import re
from collections import Counter

import polars as pl

from sysrisk.errors import InputError
from sysrisk.ratings import UNRATED, notch
from sysrisk.readers import summary, vocabulary
from sysrisk.readers.bank_names import BankNames
from sysrisk.readers.input_file import InputFile, quoted
from sysrisk.readers.records import Field, match_columns, open_records, schema, typed_records
from sysrisk.readers.summary import Summary
from sysrisk.readers.vocabulary import key

_NAMES = ("bank name", "full name", "long name", "company name", "institution name", "short name")
_CODES = (*vocabulary.BANK[: vocabulary.BANK.index("name") + 1], "variable", "tic")
_FIELDS = (
    Field("bank", "text", _CODES),
    Field("name", "text", _NAMES, required=False),
    Field("country", "text", ("country code", "domicile", "jurisdiction"), required=False),
    Field("seniority", "text", ("cds seniority", "tier", "cds tier", "cds"), required=False),
    Field("listed", "flag", ("public", "is listed", "publicly traded"), required=False),
    Field("addon_reference", "flag", ("addon ref", "reference bank"), required=False),
    Field("osii_buffer_pct", "percent", ("osii buffer", "osii", "osii rate"), required=False),
    Field("buffer_floor_pct", "percent", ("buffer floor", "osii floor"), required=False),
    Field("buffer_cap_pct", "percent", ("buffer cap", "osii cap"), required=False),
    Field("osii_score", "number", ("osii score bp", "eba score", "eba score bp"), required=False),
    Field("in_system", "flag", ("in the system",), required=False),
    Field("proxy", "text", ("proxy bank", "cds proxy"), required=False),
    Field("rating", "text", ("credit rating", "issuer rating", "long term rating"), required=False),
    Field("sector", "text", ("industry", "group"), required=False),
    Field("currency", "text", ("ccy", "liabilities currency"), required=False),
    Field("market_cap_currency", "text", ("market cap ccy", "share currency"), required=False),
)
_SAMPLE = Field("sample", "flag", ("in sample", "include", "included"), required=False)
_ALIASES = Field("aliases", "text", ("alias", "other names"), required=False)
_LEI = Field("lei", "text", ("lei code",), required=False)
SCHEMA = schema(_FIELDS)
# Buffers are set in steps of an eighth of a percent or more, and none comes near 10%.
_LARGEST_BUFFER_FRACTION = 0.1
_BUFFERS = {
    "osii_buffer_pct": "O-SII buffers",
    "buffer_floor_pct": "buffers' floors",
    "buffer_cap_pct": "buffers' caps",
}


def read_banks(source: InputFile) -> tuple[pl.DataFrame, Summary]:
    """Returns every row, with `sample`, `aliases` and `lei` beside the columns of the list."""
    fields = (*_FIELDS, _SAMPLE, _ALIASES, _LEI)
    table = open_records(source, fields)
    columns = match_columns(table, fields)
    code = table.named("bank_column")
    if code is None:
        code = table.find(_CODES)
    if code is not None:
        # Beside a column of codes, one headed "Bank" holds the names.
        if "bank" in columns and columns["bank"] != code:
            columns.setdefault("name", columns["bank"])
        columns["bank"] = code
    rows = typed_records(table, fields, columns).with_columns(
        pl.col("sample").fill_null(True), name=pl.coalesce("name", "bank")
    )
    banks = rows.filter("sample")
    source.enforce("max_banks", banks.height, "banks")
    banks = banks.with_columns(
        pl.col("currency", "market_cap_currency").str.to_uppercase(),
        seniority=_seniority(banks, source),
        rating=_rating(banks, source),
        **{column: _buffer_in_percent(banks[column], source) for column in _BUFFERS},
    )
    _refuse_impossible_limits(banks, source)
    shown = summary.of_records(banks.drop("sample"), table.header_row, source)
    return pl.concat([banks, rows.filter(~pl.col("sample"))]), shown


def names_of(rows: pl.DataFrame) -> BankNames:
    banks = rows.filter("sample")
    owners = {
        key(text): bank for bank, name in banks["bank", "name"].rows() for text in (name, bank)
    }
    aliases, skipped = {}, []
    for row in rows.iter_rows(named=True):
        bank, written = row["bank"], row["aliases"] or ""
        own = [alias.strip() for alias in re.split(r"[;|]", written) if key(alias)]
        # A comma may separate aliases or belong to one, and a group's banks may share an LEI.
        others = [*(written.split(",") if len(own) == 1 else ()), row["lei"] or ""]
        if not row["sample"]:
            skipped += [bank, row["name"], *own, *others]
            continue
        aliases[bank] = own + others
        for alias in own:
            if (owner := owners.setdefault(key(alias), bank)) != bank:
                raise InputError(
                    f"{row['source_file']}, row {row['source_row']}: the alias {quoted(alias)} of "
                    f"{quoted(bank)} also stands for {quoted(owner)}. Keep it for one bank."
                )
    tiers = dict(banks["bank", "seniority"].rows())
    return BankNames(dict(banks["bank", "name"].rows()), aliases, skipped, tiers)


def with_one_spelling(banks: pl.DataFrame) -> pl.DataFrame:
    """Returns the banks with 'FRANCE' and 'France' as one, spelled as most banks have it."""
    for column in ("country", "sector"):
        counts = Counter(banks[column].drop_nulls())
        ranked = sorted(counts, key=lambda text: (counts[text], text.istitle(), -len(text), text))
        best = {key(text): text for text in ranked}
        banks = banks.with_columns(pl.col(column).replace({t: best[key(t)] for t in counts}))
    return banks


def refuse_repeated_banks(banks: pl.DataFrame) -> None:
    seen: dict[str, str] = {}
    for bank, file, row in banks.select("bank", "source_file", "source_row").iter_rows():
        place = f"{file}, row {row}"
        if (first := seen.setdefault(bank.casefold(), place)) != place:
            raise InputError(
                f"{place}: duplicate bank {quoted(bank)}, already listed in {first}. Keep one row."
            )


def _rating(banks: pl.DataFrame, source: InputFile) -> pl.Series:
    ratings = []
    for text, row in banks.select("rating", "source_row").iter_rows():
        is_rated = text is not None and text.upper() not in UNRATED
        if is_rated and notch(text) is None:
            raise source.error(f"{quoted(text)} is not a rating. Write one like A- or Baa1.", row)
        ratings.append(text if is_rated else None)
    return pl.Series(ratings, dtype=pl.String)


def _seniority(banks: pl.DataFrame, source: InputFile) -> pl.Series:
    tiers = []
    for text, row in banks.select("seniority", "source_row").iter_rows():
        if text not in (None, "NA") and key(text) not in vocabulary.TIERS:
            raise source.error(f"{quoted(text)} is not a seniority. Write SR, SNP or SUB.", row)
        tiers.append(vocabulary.TIERS.get(key(text or "")))
    return pl.Series(tiers, dtype=pl.String)


def _buffer_in_percent(buffers: pl.Series, source: InputFile) -> pl.Series:
    if not (buffers > 0).any() or (buffers >= _LARGEST_BUFFER_FRACTION).any():
        return buffers
    source.note(f"the {_BUFFERS[buffers.name]} are fractions, so 0.01 was read as 1%.")
    return (buffers * 100).round(10)


def _refuse_impossible_limits(banks: pl.DataFrame, source: InputFile) -> None:
    floor, cap, score = pl.col("buffer_floor_pct"), pl.col("buffer_cap_pct"), pl.col("osii_score")
    faults = {
        "the buffer's floor or cap is negative. Write 0 or more": (floor < 0) | (cap < 0),
        "the buffer's floor is above its cap. Lower the floor or raise the cap": floor > cap,
        "the O-SII score is not from 0 to 10,000. Write basis points": ~score.is_between(0, 10_000),
    }
    for fault, is_faulty in faults.items():
        if (rows := banks.filter(is_faulty)).height:
            raise source.error(f"{fault}, or leave the cell blank.", rows["source_row"][0])
