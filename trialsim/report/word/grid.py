"""Fitting a table to the page. Widths are in digits of the table's font."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise

from trialsim.report.detail_tables import Table

PAGE = 103
_PADDING = 2
_SHORT_LINE = 17  # a longer one may wrap
_LONGEST_WORD = 24  # a longer one may be broken
_WIDER_FONT = 1.27  # a template or a reader may have one, and a number must not break in it
_NARROW = frozenset(" .,;:'()-/fijlrt")
_WIDE = frozenset("%MWmw")
_BOLD = 1.08


def _width(text: str) -> float:
    return sum(0.6 if sign in _NARROW else 1.6 if sign in _WIDE else 1.0 for sign in text)


def _lines(table: Table, column: int) -> list[str]:
    return [line for row in table.rows for line in row[column].text.split("\n")]


def _widest(pieces: Iterable[str]) -> float:
    return max(map(_width, pieces), default=0)


def _least(table: Table, column: int) -> float:
    """No word is broken, nor any short line."""
    lines = _lines(table, column)
    heading = _BOLD * _widest(table.columns[column].split())
    word = _WIDER_FONT * max(_widest(word for line in lines for word in line.split()), heading)
    short_line = _widest(line for line in lines if _width(line) <= _SHORT_LINE)
    return min(max(word, short_line, 3), _LONGEST_WORD) + _PADDING


def _wanted(table: Table, column: int) -> float:
    """Nothing wraps."""
    widest = max(_widest(_lines(table, column)), _BOLD * _width(table.columns[column]))
    return min(widest + _PADDING, PAGE)


def shares(table: Table) -> list[float]:
    """Of the page's width, by column. Spare room goes to the columns that would wrap."""
    columns = range(len(table.columns))
    least = [_least(table, column) for column in columns]
    more = [max(_wanted(table, column) - least[column], 0.5) for column in columns]
    spare = max(PAGE - sum(least), 0)
    if sum(more) < spare:
        more = [width + (spare - sum(more)) / len(more) for width in more]
    widths = [own + spare * extra / sum(more) for own, extra in zip(least, more, strict=True)]
    return [width / sum(widths) for width in widths]


def _blocks(table: Table) -> list[tuple[str, range]]:
    """The runs of columns that stay together, with their upper headings. The first is labels."""
    groups = table.groups
    if not groups:
        groups = [("", table.labels), *[("", 1)] * (len(table.columns) - table.labels)]
    edges = pairwise(accumulate((span for _, span in groups), initial=0))
    return [(title, range(*ends)) for (title, _), ends in zip(groups, edges, strict=True)]


def _part(table: Table, blocks: list[tuple[str, range]]) -> Table:
    kept = [column for _, columns in blocks for column in columns]
    return table._replace(
        groups=[(title, len(columns)) for title, columns in blocks] if table.groups else [],
        columns=[table.columns[column] for column in kept],
        rows=[[row[column] for column in kept] for row in table.rows],
    )


def parts(table: Table) -> Iterator[Table]:
    """A table that is too wide, as several that each repeat its labels."""
    least = [_least(table, column) for column in range(len(table.columns))]
    labels, *others = _blocks(table)
    blocks = [labels]
    for block in others:
        width = sum(least[column] for _, columns in (*blocks, block) for column in columns)
        if width > PAGE and len(blocks) > 1:
            yield _part(table, blocks)
            blocks = [labels]
        blocks.append(block)
    yield _part(table, blocks)
