"""Reads the manual's Markdown."""

import re
import shlex
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
DOCS = CHECKOUT / "docs"
EXAMPLE = CHECKOUT / "examples/concentration"
PAGES = (CHECKOUT / "README.md", CHECKOUT / "CHANGELOG.md", *sorted(DOCS.glob("*.md")))
_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
_SPAN = re.compile(r"`([^`]+)`")


def blocks(text):
    """The language and the content of each fenced block."""
    return _BLOCK.findall(text)


def examples(page, language):
    return [code for kind, code in blocks((DOCS / page).read_text("utf-8")) if kind == language]


def spans(text):
    """The code within sentences and tables."""
    return [" ".join(span.split()) for span in _SPAN.findall(_BLOCK.sub("", text))]


def links(text):
    return re.findall(r"\]\(([^)\s]+)\)", _SPAN.sub("", _BLOCK.sub("", text)))


def anchors(text):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", _BLOCK.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(script):
    """The words and the comment of each command. Quoted text may span lines."""
    for line, comment in re.findall(r'((?:[^"#\n]|"[^"]*")*)(#.*)?', script):
        if words := shlex.split(line):
            yield words, comment
