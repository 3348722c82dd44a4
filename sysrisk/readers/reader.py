"""Reads the inputs of a project folder by name."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from sysrisk.errors import InputError
from sysrisk.readers import banks, cds, money, panels, records
from sysrisk.readers.bank_names import BankNames
from sysrisk.readers.cds import choose_contracts
from sysrisk.readers.dated import open_dated
from sysrisk.readers.formats import SUFFIXES
from sysrisk.readers.input_file import BYTES_PER_QUOTE, InputFile, listing, require_memory
from sysrisk.readers.records import Field
from sysrisk.readers.summary import Summary
from sysrisk.settings.reading import FileOptions, Reading, names_file

_OF_QUOTES = ("seniority", "tenor", "currency", "clause")
_OF_DATED = FileOptions.model_fields.keys() - Reading.model_fields.keys() - set(_OF_QUOTES)
_WITHOUT_UNIT = (*money.AMOUNTS, "equity_prices", "fx_rates", "index")


class Reader:
    """Reads the inputs under `root`/data. An input that is absent gives an empty table.

    An input NAME is a file NAME.csv (or another known format), or a folder NAME of such files.
    """

    def __init__(self, root: Path, settings: Reading) -> None:
        self._root = root
        self._settings = settings
        self.notes: list[str] = []
        """It holds each remark for the user once."""
        self.summaries: dict[str, Summary] = {}
        """They say what was understood of each file read so far."""
        self._refusal_of_quotes: str | None = None
        self._panels: dict[tuple[str, bool], pl.DataFrame] = {}
        self._scales: dict[str, tuple[str, str]] = {}
        self._scale_by_input: dict[str, str] = {}
        for problem in self.unmatched_options():
            self.remark(problem)

    def files(self, name: str) -> list[Path]:
        place = self._root / "data" / name
        wanted = place.name.casefold()
        found = []
        for path in visible(place.parent):
            if path.is_dir() and path.name.casefold() == wanted:
                found += visible(path)
            elif not path.is_dir() and path.stem.casefold() == wanted:
                found.append(path)
        tables = [path for path in found if is_table(path)]
        if others := [self._label(path) for path in found if not is_table(path)]:
            self.remark(f"Not read, being no CSV, Excel or Parquet file: {listing(others)}.")
        return sorted(tables)

    def panel(self, name: str, *, percent: bool = False, currency: bool = False) -> pl.DataFrame:
        """Returns dated numbers by series. A cell of 12% is 0.12, or 12 with `percent`.

        `currency` adds a column with the ISO code that the file states for each value, if any.
        """
        if (name, percent) not in self._panels:
            self._panels[name, percent] = self._read_panel(name, percent)
        return self._panels[name, percent].drop([] if currency else "currency")

    def scale_of(self, name: str) -> str | None:
        """Returns the scale, such as millions, that the input's files state and its values have."""
        self.panel(name)
        return self._scale_by_input.get(name)

    def _read_panel(self, name: str, percent: bool) -> pl.DataFrame:
        frames = []
        for source in self._sources(name):
            panel = panels.read_panel(open_dated(source), percent)
            self.summaries[source.label] = panel.summary
            for scale in panel.scales:
                self._refuse_other_scale(scale, source)
                self._scale_by_input[name] = scale
            frames.append(panel.rows)
        return panels.merge_duplicates(pl.concat([panels.SCHEMA.to_frame(), *frames]))

    def cds(self) -> pl.DataFrame:
        """Returns every quote. Impossible values and duplicates stay, for the gate to judge."""
        return self.cds_with_clauses().drop("clause")

    def cds_with_clauses(self) -> pl.DataFrame:
        # Many inputs build on the quotes, and a large file is slow to refuse again and again.
        if self._refusal_of_quotes is not None:
            raise InputError(self._refusal_of_quotes)
        try:
            return self._quotes()
        except InputError as error:
            self._refusal_of_quotes = str(error)
            raise

    def _quotes(self) -> pl.DataFrame:
        frames, used = [], 0
        for source in self._sources("cds"):
            quotes, self.summaries[source.label] = cds.read_cds(source)
            frames.append(quotes)
            used += int(quotes["bank"].is_in(self.banks()["bank"].implode()).sum())
            require_memory(source, used, "quotes of listed banks", BYTES_PER_QUOTE)
        if not frames:
            return cds.SCHEMA.to_frame().with_columns(clause=pl.lit(None, pl.String))
        quotes = choose_contracts(pl.concat(frames), self.remark)
        return quotes.sort("date", "bank", maintain_order=True)

    def banks(self) -> pl.DataFrame:
        """Returns the bank list, in the order of its file."""
        return self._bank_list[0]

    @property
    def bank_names(self) -> BankNames:
        return self._bank_list[1]

    @cached_property
    def _bank_list(self) -> tuple[pl.DataFrame, BankNames]:
        frames = []
        for source in self._sources("banks", is_dated=False):
            rows, self.summaries[source.label] = banks.read_banks(source)
            frames.append(rows)
        if not frames:
            return banks.SCHEMA.to_frame(), BankNames()
        rows = pl.concat(frames)
        listed = rows.filter("sample").select(*banks.SCHEMA)
        banks.refuse_repeated_banks(listed)
        return banks.with_one_spelling(listed), banks.names_of(rows)

    def records(self, name: str, columns: Sequence[Field]) -> pl.DataFrame:
        """Returns a typed table in the order of its files."""
        frames = [records.schema(columns).to_frame()]
        for source in self._sources(name, is_dated=False):
            rows, self.summaries[source.label] = records.read_records(source, columns)
            frames.append(rows)
        return pl.concat(frames)

    def source(self, path: Path, label: str, name: str, is_dated: bool = True) -> InputFile:
        """Returns the file `path`, known as `label`, to be read as part of the input `name`."""
        options = self._settings.for_file(label.removeprefix("data/"))
        names = self.bank_names if is_dated else BankNames()
        return InputFile(path, label, name, self._settings, options, self.remark, names)

    def _sources(self, name: str, is_dated: bool = True) -> list[InputFile]:
        sources = [self.source(one, self._label(one), name, is_dated) for one in self.files(name)]
        if self._settings.files:
            own = {source.label for source in sources}
            elsewhere = [file.removeprefix("data/") for file in self.all_files() if file not in own]
            for source in sources:
                _refuse_idle_options(source, is_dated, elsewhere)
        return sources

    def _refuse_other_scale(self, scale: str, source: InputFile) -> None:
        """The files of an input share one scale, and so do all inputs of amounts."""
        kind = "amounts" if source.topic in money.AMOUNTS else source.input
        label, other = self._scales.setdefault(kind, (source.label, scale))
        if other != scale:
            advice = panels.scale_advice([other, scale], source)
            raise source.error(
                f"the values are in {scale}, and those of {label} in {other}. {advice}"
            )

    def names_read(self, name: str) -> set[str]:
        """Returns the series that the files of the input `name` were found to have."""
        return {s for one in self.summaries.values() if one.input == name for s in one.names}

    def all_files(self) -> list[str]:
        """Returns the label of every table under data/, whether or not an input reads it."""
        return [self._label(path) for path in files_under(self._root / "data") if is_table(path)]

    def unmatched_options(self) -> list[str]:
        names = [file.removeprefix("data/") for file in self.all_files()]
        return [
            f'sysrisk.toml: [reading.files."{pattern}"] matches no file in data/. Correct the '
            "name, or remove the table."
            for pattern in self._settings.files
            if not any(names_file(pattern, name) for name in names)
        ]

    def _label(self, path: Path) -> str:
        return path.relative_to(self._root).as_posix()

    def remark(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def visible(folder: Path) -> list[Path]:
    """Returns what a folder holds, without hidden files and Excel's lock files."""
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))


def files_under(path: Path, depth: int = 4) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif depth:
        for inner in visible(path):
            yield from files_under(inner, depth - 1)


def is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


def _refuse_idle_options(source: InputFile, is_dated: bool, elsewhere: Sequence[str]) -> None:
    """`elsewhere` are the files of other inputs: a pattern may be meant for those."""
    idle = dict.fromkeys(_OF_QUOTES if source.topic != "cds" else (), "is for CDS quotes")
    if not is_dated:
        own = ("bank_column",) if source.topic == "banks" else ("timezone",)
        idle |= {name: "is for dated figures" for name in _OF_DATED if name not in own}
    elif source.topic in _WITHOUT_UNIT:
        idle["unit"] = "is for spreads, rates and ratios; `scale` multiplies amounts"
    name = source.label.removeprefix("data/")
    for pattern, options in source.settings.files.items():
        if names_file(pattern, name) and not any(names_file(pattern, other) for other in elsewhere):
            for setting in sorted(options.model_fields_set & idle.keys()):
                raise source.error(
                    f'{setting} under [reading.files."{pattern}"] in sysrisk.toml has no effect: '
                    f"it {idle[setting]}. Remove it."
                )
