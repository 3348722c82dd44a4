"""The inputs of a project folder, by name."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from sysrisk.readers import banks, cds, panels, records
from sysrisk.readers.contracts import choose_contracts
from sysrisk.readers.formats import SUFFIXES
from sysrisk.readers.records import Field
from sysrisk.readers.source import Source, listing
from sysrisk.readers.vocabulary import key
from sysrisk.settings.reading import Reading, names_file


class Reader:
    """Reads the inputs under `root`/data. An input that is absent gives an empty table.

    An input NAME is a file NAME.csv (or another known format), or a folder NAME of such files.
    """

    def __init__(self, root: Path, settings: Reading) -> None:
        self._root = root
        self._settings = settings
        self.notes: list[str] = []
        """Remarks for the user, each once."""
        self._note_idle_options()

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
        """Dated numbers by series. A cell of 12% is 0.12, or 12 for an input kept in `percent`.

        `currency` adds a column with the ISO code that the file states for each value, if any.
        """
        frames = self._each(name, partial(panels.read_panel, percent=percent))
        rows = pl.concat([panels.SCHEMA.to_frame(), *frames])
        if frames:
            rows = panels.merge_duplicates(self._spelled_as_listed(rows, "series"))
        return rows if currency else rows.drop("currency")

    def cds(self) -> pl.DataFrame:
        """Every quote. Impossible values and duplicates stay, for the gate to judge."""
        return self.cds_with_clauses().drop("clause")

    def cds_with_clauses(self) -> pl.DataFrame:
        frames = self._each("cds", cds.read_cds)
        if not frames:
            return cds.SCHEMA.to_frame().with_columns(clause=pl.lit(None, pl.String))
        quotes = self._spelled_as_listed(pl.concat(frames), "bank")
        return choose_contracts(quotes, self.remark).sort("date", "bank", maintain_order=True)

    def banks(self) -> pl.DataFrame:
        """The bank list, in the order of its file."""
        return self._banks

    @cached_property
    def _banks(self) -> pl.DataFrame:
        listed = pl.concat([banks.SCHEMA.to_frame(), *self._each("banks", banks.read_banks)])
        banks.refuse_repeated_banks(listed)
        return banks.with_one_spelling(listed)

    def records(self, name: str, columns: Sequence[Field]) -> pl.DataFrame:
        """A typed table in the order of its files."""
        frames = self._each(name, partial(records.read_records, fields=columns))
        return pl.concat([records.schema(columns).to_frame(), *frames])

    def _each(self, name: str, read: Callable[[Source], pl.DataFrame]) -> list[pl.DataFrame]:
        frames = []
        for path in self.files(name):
            label = self._label(path)
            options = self._settings.for_file(label.removeprefix("data/"))
            topic = name.rpartition("/")[2]
            frames.append(read(Source(path, label, topic, self._settings, options, self.remark)))
        return frames

    def _spelled_as_listed(self, frame: pl.DataFrame, column: str) -> pl.DataFrame:
        """Give 'bnp' and 'BNP Paribas' the code that the bank list has for them."""
        listed = self.banks()
        codes = set(listed["bank"])
        meanings: dict[str, set[str]] = {}
        for bank, name in listed.select("bank", "name").iter_rows():
            for spelling in (bank, name):
                meanings.setdefault(key(spelling), set()).add(bank)
        changes = {
            name: next(iter(meanings[key(name)]))
            for name in frame[column].unique()
            if name not in codes and len(meanings.get(key(name), ())) == 1
        }
        return frame.with_columns(pl.col(column).replace(changes)) if changes else frame

    def _note_idle_options(self) -> None:
        if not self._settings.files:
            return
        data = self._root / "data"
        paths = (path for depth in ("*", "*/*", "*/*/*") for path in data.glob(depth))
        names = [path.relative_to(data).as_posix() for path in paths if path.is_file()]
        for pattern in self._settings.files:
            if not any(names_file(pattern, name) for name in names):
                self.remark(f'sysrisk.toml: [reading.files."{pattern}"] matches no file in data/.')

    def _label(self, path: Path) -> str:
        return path.relative_to(self._root).as_posix()

    def remark(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def visible(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files and Excel's lock files."""
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))


def is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.is_dir()
