"""Reading users' text files, and writing users' names where they could be taken for formulas."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from trialsim.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA = re.compile(r"(?![+-]?[\d.]+$)[=+\-@']")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")
    return content


def decode(content: bytes, path: Path, expected: Iterable[str] = ()) -> str:
    """The text, with plain newlines. `expected` words help to identify a legacy code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) // 4:
        encoding = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: not valid {encoding} at byte {error.start}") from None
        text = _decode_legacy(content, path, [word for word in expected if not word.isascii()])
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode_legacy(content: bytes, path: Path, words: list[str]) -> str:
    """Files do not record their code page, so take the one in which the known words appear."""
    western = content.decode("cp1252", errors="replace")
    if not words:
        warn(f"{path} is not UTF-8, so it was read as Windows-1252. Check any accented names.")
    if all(word in western for word in words):
        return western
    import charset_normalizer

    guesses = [match.encoding for match in charset_normalizer.from_bytes(content[:100_000])]
    pages = ["cp1252", "mac_roman", "cp850", "cp1250", "cp1251", *guesses]
    texts = (content.decode(page, errors="replace") for page in pages)
    return max(texts, key=lambda text: sum(word in text for word in words))


def defuse(name: str) -> str:
    """A name as a CSV field that a spreadsheet shows as text."""
    return "'" + name if _FORMULA.match(name) else name


def undefuse(field: str) -> str:
    return field[1:] if field.startswith("'") and _FORMULA.match(field[1:]) else field
