"""`sysrisk manual`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from rich.markdown import Markdown

import sysrisk
from sysrisk.errors import InputError
from sysrisk_orchestration.cli.common import console, print_table

_PACKAGE = Path(sysrisk.__file__).parent
# Inside the package in a wheel, beside it in a checkout.
_ROOT = _PACKAGE / "_manual" if (_PACKAGE / "_manual").is_dir() else _PACKAGE.parent


def manual(
    page: Annotated[
        str | None, typer.Argument(metavar="[PAGE]", help="Such as `tutorial` or `inputs`.")
    ] = None,
) -> None:
    """Print a page of the manual, or list the pages."""
    files = (_ROOT / "README.md", _ROOT / "CHANGELOG.md", *sorted((_ROOT / "docs").glob("*.md")))
    pages = {file.stem.lower(): file.read_text("utf-8") for file in files}
    if page is None:
        print_table(("Part", "Page", "Title"), _contents(pages), left=(0, 1, 2))
        console.print(f"\n`sysrisk manual PAGE` prints one. The files are in {_ROOT / 'docs'}")
    elif (name := Path(page).stem.lower()) not in pages:
        raise InputError(f"The manual has no page {page!r}. It has {', '.join(pages)}.")
    elif console.is_terminal:
        console.print(Markdown(pages[name], hyperlinks=False), soft_wrap=False)
    else:
        sys.stdout.write(pages[name])


def _contents(pages: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    """Yields the pages in the parts and the order of the README's table."""
    yield "Overview", "readme", "sysrisk"
    for part, links in re.findall(r"^\| ([^|]+) \| (\[.*)", pages["readme"], re.MULTILINE):
        for place, name in enumerate(re.findall(r"([\w-]+)\.md\)", links.lower())):
            yield "" if place else part, name, pages[name].partition("\n")[0].lstrip("# ")


def ways_to_cited_pages(message: str) -> list[str]:
    """Returns how to print each cited page, as an installed copy has no docs/ folder in sight."""
    cited = dict.fromkeys(re.findall(r"\bdocs/([\w-]+)\.md", message))
    return [f"`sysrisk manual {name}` prints docs/{name}.md." for name in cited]
