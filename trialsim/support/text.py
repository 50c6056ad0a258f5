"""Reading users' text files, and writing users' names where they could be taken for formulas."""

import codecs
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from trialsim.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**20
_CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp874", "cp852", "cp866", "iso8859-2", "koi8-r"),
    *("cp932", "euc-jp", "gb18030", "big5", "cp949"),
)
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"""[\ufffdƒ†‡ˆ‰‹›˜‚¤¦¨¬¯¶¸]          # signs that no Western name has
    | [^\x00-\x7f\xa0]{4} | [À-ÖØ-öø-ÿ]{3}  # long runs beyond ASCII
    | (?<![A-Za-z\x80-\uffff])[¡-ÿ](?<![«°±µ¿¡])[¡-ÿ](?<![»²³°])(?![A-Za-z])  # a word of two such
    | [A-Za-z][¡-©±-´¹-¿][a-z]              # a sign inside a word
    """,
    re.VERBOSE,
)
_FORMULA = re.compile(r"(?![+-]?[\d.]+$)[=+\-@']")


def read_bytes(path: Path, limit: int, name: str | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{name or path}: cannot be read: {error.strerror}") from None
    if too_large or len(content) > limit:
        raise InputError(
            f"{name or path}: the file is larger than the limit of {limit // 10**6} MB"
        )
    return content


def _unicode_encoding(content: bytes, name: str) -> str | None:
    """None if the text is in a legacy code page."""
    encoding = next((found for mark, found in _MARKS if content.startswith(mark)), None)
    even = content[:400:2].count(0)
    odd = content[1:400:2].count(0)
    if encoding is None and max(even, odd) > len(content[:400]) // 4 + 4 * min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    binary = InputError(f"{name}: this is not a text file, or any other that trialsim reads")
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    try:
        for start in range(0, len(content) + 1, _BLOCK):
            if "\0" in decoder.decode(
                content[start : start + _BLOCK], start + _BLOCK > len(content)
            ):
                raise binary
    except UnicodeDecodeError as error:
        if content.startswith(tuple(mark for mark, _ in _MARKS)):
            raise InputError(
                f"{name}: not valid {encoding} at byte {start + error.start}"
            ) from None
        if b"\0" in content:
            raise binary from None
        return None
    return encoding or "utf-8"


def code_page(content: bytes, expected: Iterable[str]) -> str:
    """Files do not record their code page, so take the one in which the known words appear."""
    words = [word for word in expected if not word.isascii()]

    def appears(word: str, page: str) -> bool:
        for form in dict.fromkeys((word, word.lower(), word.upper(), word.capitalize())):
            with suppress(UnicodeEncodeError):
                if form.encode(page) in content:
                    return True
        return False

    return max(_CODE_PAGES, key=lambda page: sum(appears(word, page) for word in words))


def data_encoding(content: bytes, name: str, expected: Sequence[str]) -> str:
    """Of a file in which the `expected` words should appear."""
    if encoding := _unicode_encoding(content, name):
        return encoding
    if all(word.isascii() for word in expected):
        warn(f"{name} is not UTF-8, so it was read as Windows-1252. Check any accented names.")
    return code_page(content, expected)


def decode(content: bytes, path: Path) -> str:
    """The text of a file whose words are not known in advance, with plain newlines."""
    encoding = _unicode_encoding(content, str(path))
    text = content.decode(encoding or "cp1252", errors="replace")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if encoding is None:
        for number, line in enumerate(text.split("\n"), start=1):
            if _NOT_WESTERN.search(re.sub(r"(^|\s)#.*", "", line)):  # a comment does no harm
                raise InputError(
                    f"{path}, line {number}: the file is in a legacy code page, which it does not "
                    "name. Save it as UTF-8."
                )
        warn(f"{path} is not UTF-8, so it was read as Windows-1252. Check any accented names.")
    return text


def defuse(name: str) -> str:
    """A name as a CSV field that a spreadsheet shows as text."""
    return "'" + name if _FORMULA.match(name) else name


def undefuse(field: str) -> str:
    return field[1:] if field.startswith("'") and _FORMULA.match(field[1:]) else field
