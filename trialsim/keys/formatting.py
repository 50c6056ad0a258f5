"""Values in words, each beside the name of what it belongs to."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from trialsim.keys.tabulated import MOST_IN_A_SENTENCE, set_aside
from trialsim.keys.values import by_cell, by_name


def series(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def fixed(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:z.{digits}f}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return "(" + "; ".join(f"{key} {literal(item)}" for key, item in value.items()) + ")"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def shares(weights: Any, names: Sequence[str], kind: str, title: str) -> str:
    """`title` heads the values in a table, if they are many; as it does below."""
    values = by_name(weights, names, kind)
    texts = [percent(value / sum(values)) for value in values]
    spelt = ", ".join(f"{name} {text}" for name, text in zip(names, texts, strict=True))
    return set_aside(kind, names, title, texts) or spelt


def per_subgroup(value: Any, subgroups: Sequence[str], title: str) -> str:
    """One number if all subgroups share it."""
    texts = [literal(x) for x in by_name(value, subgroups, "subgroup")]
    if len(set(texts)) == 1:
        return texts[0]
    spelt = series(f"{text} in '{name}'" for text, name in zip(texts, subgroups, strict=True))
    return set_aside("subgroup", subgroups, title, texts) or spelt


def per_cell(value: Any, arms: Sequence[str], subgroups: Sequence[str], title: str) -> str:
    rows = by_cell(value, arms, subgroups)
    if all(row == rows[0] for row in rows):
        return per_subgroup(rows[0], subgroups, title)
    return "; ".join(
        f"for '{arm}', {per_subgroup(row, subgroups, f'{title}: {arm}')}"
        for arm, row in zip(arms, rows, strict=True)
    )


def per_look(texts: Sequence[str], title: str) -> str:
    """One text if all looks share it."""
    if len(set(texts)) == 1:
        return texts[0]
    parts = []
    for text, run in groupby(enumerate(texts, start=1), key=lambda pair: pair[1]):
        first, *more = (number for number, _ in run)
        if not more:
            parts.append(f"{text} at look {first}")
        else:
            parts.append(f"{text} at looks {first} {'to' if len(more) > 1 else 'and'} {more[-1]}")
    if len(parts) <= MOST_IN_A_SENTENCE:
        return series(parts)
    numbers = [str(number) for number in range(1, len(texts) + 1)]
    return set_aside("look", numbers, title, list(texts)) or series(parts)


def is_number(text: str) -> bool:
    return " " not in text and text != "off"
