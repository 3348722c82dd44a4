"""Settings for a file that could have no effect on it. Ignoring one would hide a misreading."""

from collections.abc import Sequence

from sysrisk.readers import money
from sysrisk.readers.source import Source
from sysrisk.settings.reading import names_file

_OF_QUOTES = ("seniority", "tenor", "currency", "clause")
_OF_DATED = (
    "bank",
    "date_column",
    "bank_column",
    "value_column",
    "unit",
    "scale",
    "where",
    "timezone",
)
_WITHOUT_UNIT = (*money.AMOUNTS, "equity_prices", "fx_rates", "index")


def refuse_idle(source: Source, is_dated: bool, elsewhere: Sequence[str]) -> None:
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
