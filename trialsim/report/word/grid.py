"""Fitting a table to the page. Widths are in characters of the table's font."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from trialsim.report.detail_tables import Table

PAGE = 96
_PADDING = 2
_LONGEST_LABEL = 24  # a longer line may wrap, and a longer word may be broken


def _texts(table: Table, column: int) -> list[str]:
    return [row[column].text for row in table.rows]


def _longest(pieces: Sequence[str]) -> int:
    return max(map(len, pieces), default=0)


def _least(table: Table, column: int) -> float:
    """No word is broken, nor any line of a number. Headings are bold, and so wider."""
    texts = _texts(table, column)
    pieces = [word for text in texts for word in text.split()]
    pieces += [x for text in texts for x in text.split("\n") if len(x) <= _LONGEST_LABEL]
    heading = 1.1 * _longest(table.columns[column].split())
    return min(max(_longest(pieces), heading, 3), _LONGEST_LABEL) + _PADDING


def _wanted(table: Table, column: int) -> float:
    """Nothing wraps."""
    lines = [line for text in _texts(table, column) for line in text.split("\n")]
    return min(max(_longest(lines), 1.1 * len(table.columns[column])) + _PADDING, PAGE)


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
