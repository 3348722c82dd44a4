"""Bytes to text."""

import codecs
import re

from sysrisk.readers.source import Source, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What other code pages look like when read as Windows-1252: long runs of accented letters,
# symbols inside words, or an accented capital after a small letter.
_NOT_WESTERN = re.compile(
    r"\ufffd|[^\x00-\x7f\xa0]{3}|[a-z][\xc0-\xd6\xd8-\xde]"
    r"|[A-Za-z][\xa1-\xa9\xab-\xac\xaf-\xb3\xb5-\xb9\xbb-\xbf\u0192\u201a\u201e\u2020-\u2030]+[a-z]"
)


def decode(data: bytes, source: Source) -> str:
    """The text of a file, with \\n for every line end."""
    encoding = _unicode_form(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise source.error(
                f"this is not valid {encoding.removesuffix('-sig').upper()}, which the file "
                "starts as. Save it again as UTF-8.",
                data.count(b"\n", 0, error.start) + 1,
            ) from None
        text = _decode_code_page(data, source)
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise source.error(
            "there is a NUL byte, so this is not a text file or is damaged. "
            "Save the table as CSV or xlsx.",
            text.count("\n", 0, text.index("\x00")) + 1,
        )
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _decode_code_page(data: bytes, source: Source) -> str:
    encoding = source.options.encoding
    remedy = source.setting('encoding (such as "cp1250")')
    if encoding != "auto":
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            row = data.count(b"\n", 0, error.start) + 1
            raise source.error(f"this is not {encoding} text. Correct {remedy}.", row) from None
    text = data.decode("cp1252", errors="replace")
    if "\x00" not in text and (odd := _NOT_WESTERN.search(text)):
        raise source.error(
            f"the encoding is not UTF-8, and Windows-1252 gives {quoted(odd.group())}. "
            "Save the file as UTF-8, or name its code page. "
            + source.advice("encoding", "cp1250", "cp1251", "cp1253", "cp1257"),
            text.count("\n", 0, odd.start()) + 1,
        )
    source.note(f"not UTF-8, so read as Windows-1252. If names look wrong, set {remedy}.")
    return text
