"""One known table in each vendor's layout, shuffled and padded, reads back as it was."""

import csv
import random
from datetime import date, timedelta

import pytest

NAMES = {"ALD": "Alder Bank", "BRV": "Brava Bank", "COR": "Corin Bank"}
BANK_LIST = "bank,name,aliases\n" + "".join(f"{b},{n},{b} GY;{b}.DE\n" for b, n in NAMES.items())
DAYS = [date(2024, 1, 15) + timedelta(days) for days in (0, 1, 2, 3, 4, 7)]
CONTRACTS = [("ALD", "SR", 5), ("ALD", "SR", 1), ("BRV", "SUB", 5), ("COR", "SR", 7)]
QUOTES = {
    (day, *contract): 50.25 + 20 * at + step
    for at, contract in enumerate(CONTRACTS)
    for step, day in enumerate(DAYS)
    if (at + step) % 4
}
FIGURES = {
    (day, bank): 20.5 + 30 * at + step
    for at, bank in enumerate(NAMES)
    for step, day in enumerate(DAYS)
    if (at + step) % 4
}
TITLES = [
    ["Downloaded", "2024-02-01"],
    ["For internal use"],
    [],
    ["Frequency", "D"],
    ["User", "xy"],
]
SEEDS = 12


def shuffled(rng, items):
    return rng.sample(list(items), len(items))


def some(rng, items):
    return rng.sample(items, rng.randint(0, len(items)))


def wide(rng, labels, columns, blank="", extra=()):
    """Each column is its header cells, then its values by day."""
    columns = shuffled(rng, columns)
    top = [[label, *(cells[at] for cells, _ in columns)] for at, label in enumerate(labels)]
    for label, text in some(rng, list(extra)):
        top.insert(rng.randint(1, len(top)), [label, *[text] * len(columns)])
    body = [[day, *(values.get(day, blank) for _, values in columns)] for day in DAYS]
    return top + shuffled(rng, body)


def long(rng, rows, extra):
    extra = dict(some(rng, list(extra.items())))
    headers = shuffled(rng, [*rows[0], *extra])
    return [headers, *([(row | extra)[name] for name in headers] for row in shuffled(rng, rows))]


def beside(rng, blocks):
    gap, height = [""] * rng.randint(0, 1), max(map(len, blocks))
    return [
        [cell for block in blocks for cell in [*_line(block, at), *gap]] for at in range(height)
    ]


def _line(block, at):
    line = block[at] if at < len(block) else []
    return [*line, *[""] * (max(map(len, block)) - len(line))]


def series(table, *key):
    return {day: value for (day, *rest), value in table.items() if tuple(rest) == key}


def datastream(rng, contracts=CONTRACTS, extra=(("Source", "Vendor"), ("Start", "2010-01-04"))):
    columns = [(("#ERROR", "", ""), {DAYS[0]: "$$ER: E100,INVALID CODE"})] * rng.randint(0, 1)
    for bank, tier, tenor in contracts:
        name = (
            f"{NAMES[bank].upper()} {'SNR' if tier == 'SR' else tier} MM14 {tenor}Y E - CDS PREM."
        )
        code = f"{bank}{tenor}E{'A' if tier == 'SR' else 'S'}M"
        columns.append(((f"{name} MID", f"{code}(SM)", "E"), series(QUOTES, bank, tier, tenor)))
        if rng.random() < 0.3:
            columns.append(((f"{name} BID", f"{code}(SB)", "E"), dict.fromkeys(DAYS, 1.5)))
    return wide(rng, ["Name", "Code", "CURRENCY"], columns, "NA", extra)


def datastream_blocks(rng):
    first, second = (datastream(rng, part, ()) for part in (CONTRACTS[:2], CONTRACTS[2:]))
    return rng.choice([beside(rng, [first, second]), [*first, [], *second]])


def bloomberg_pairs(rng):
    blocks, fields = [], rng.choice([[], [["Date", "PX_LAST"]], [["Dates", "PX_MID"]]])
    for bank, tier, tenor in shuffled(rng, CONTRACTS):
        rows = map(list, series(QUOTES, bank, tier, tenor).items())
        blocks.append([[f"{bank} CDS EUR {tier} {tenor}Y D14 Corp", ""], *fields, *rows])
    return rng.choice([beside(rng, blocks), [row for block in blocks for row in block]])


def wrds(rng):
    tiers = {"SR": "SNRFOR", "SUB": "SUBLT2"}
    rows = [
        {"date": day, "ticker": bank, "tier": tiers[tier], "tenor": f"{tenor}Y"}
        | {"parspread": round(spread / 10_000, 8)}
        for (day, bank, tier, tenor), spread in QUOTES.items()
    ]
    return long(rng, rows, {"docclause": "MM14", "currency": "EUR", "depth": 7, "region": "Europe"})


def bloomberg_fields(rng):
    fields = ["PX_LAST", *some(rng, ["PX_VOLUME", "PX_OPEN", "CUR_MKT_CAP"])]
    columns = [
        (
            (f"{bank} GY Equity", field),
            series(FIGURES, bank) if field == "PX_LAST" else {DAYS[1]: 9},
        )
        for bank in NAMES
        for field in fields
    ]
    return wide(rng, ["", "Dates"], columns, "#N/A N/A")


def yfinance(rng):
    columns = [
        ((field, f"{bank}.DE", ""), series(FIGURES, bank) if field == "Close" else {DAYS[1]: 9})
        for field in ["Close", *some(rng, ["Open", "High", "Low", "Volume"])]
        for bank in NAMES
    ]
    return wide(rng, ["Price", "Ticker", "Date"], columns)


def bundesbank(rng):
    columns = [((f"BBX.D.{bank}.A", NAMES[bank]), series(FIGURES, bank)) for bank in NAMES]
    extra = [("Dezimalstellen", 2), ("Dimension", "Eins"), ("Stand vom", "2024-02-01 12:00:00")]
    codes, *rows = wide(rng, ["", ""], columns, ".", extra)
    flagged = [[cell for code in codes[1:] for cell in (code, f"{code}_FLAGS")]]
    flagged += [[c for v in row[1:] for c in (v, "Kein Wert" if v == "." else "")] for row in rows]
    return [[row[0], *cells] for row, cells in zip([codes, *rows], flagged, strict=True)]


def banque_de_france(rng):
    columns = [((NAMES[bank], f"FM.D.FR.{bank}.X"), series(FIGURES, bank)) for bank in NAMES]
    extra = [("Unité :", "Euro (EUR)"), ("Magnitude :", "Unités (0)"), ("Source :", "BdF (FR2)")]
    return wide(rng, ["Titre :", "Code série :"], columns, "-", extra)


def ecb_portal(rng):
    columns = [((f"{NAMES[bank]} (XY.D.{bank}.Z)",), series(FIGURES, bank)) for bank in NAMES]
    header, *rows = wide(rng, ["DATE"], columns)
    return [["DATE", "TIME PERIOD", *header[1:]], *([d, f"{d:%d %b %Y}", *v] for d, *v in rows)]


def fred(rng):
    return wide(rng, ["observation_date"], [((b,), series(FIGURES, b)) for b in NAMES], ".")


def compustat(rng):
    rows = [
        {"tic": bank, "datadate": day, "lt": value, "at": value + 9, "conm": NAMES[bank].upper()}
        for (day, bank), value in FIGURES.items()
    ]
    return long(rng, rows, {"fyear": 2023, "curcd": "EUR", "indfmt": "FS", "rdq": date(2024, 3, 1)})


def eba(rng):
    rows = [
        {"LEI_Code": bank, "Period": day, "Label": label, "Amount": value + more}
        for (day, bank), value in FIGURES.items()
        for label, more in (("Total liabilities", 0), ("Total assets", 9))
    ]
    return long(rng, rows, {"NSA": "DE", "Item": 2321214, "Row": 10, "Footnote": ""})


LAYOUTS = {
    **dict.fromkeys([datastream, datastream_blocks, bloomberg_pairs, wrds], "cds"),
    **dict.fromkeys([bloomberg_fields, yfinance, bundesbank, banque_de_france], "equity_prices"),
    **dict.fromkeys([ecb_portal, fred, compustat, eba], "liabilities"),
}


def write(path, rng, rows):
    delimiter, mark = rng.choice([",.", ";,", "\t."])
    form = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y"])

    def text(cell):
        if isinstance(cell, date):
            return cell.strftime(form)
        return str(cell).replace(".", mark) if isinstance(cell, float) else cell

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(map(text, row) for row in rows)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_known_table_reads_back(reader_of, tmp_path, layout):
    name = LAYOUTS[layout]
    for seed in range(SEEDS):
        rng = random.Random(seed)
        reader = reader_of({"banks.csv": BANK_LIST})
        write(tmp_path / "data" / f"{name}.csv", rng, some(rng, TITLES) + layout(rng))
        if name == "cds":
            found = reader.cds()["date", "bank", "seniority", "tenor", "spread_bp"].rows()
        else:
            found = reader.panel(name)["date", "series", "value"].rows()
        known = QUOTES if name == "cds" else FIGURES
        assert sorted(found) == sorted((*key, value) for key, value in known.items()), seed
