"""Values in words, each beside the name of what it belongs to."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from trialsim.keys.values import by_cell, by_name


def series(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def fixed(value: float, digits: int) -> str:
    return "" if value != value else f"{value:z.{digits}f}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return "(" + "; ".join(f"{key} {literal(item)}" for key, item in value.items()) + ")"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def shares(weights: Any, names: Sequence[str], kind: str) -> str:
    values = by_name(weights, names, kind)
    return ", ".join(f"{n} {percent(v / sum(values))}" for n, v in zip(names, values, strict=True))


def per_subgroup(value: Any, subgroups: Sequence[str]) -> str:
    """One number if all subgroups share it."""
    values = by_name(value, subgroups, "subgroup")
    if len(set(values)) == 1:
        return literal(values[0])
    return series(f"{literal(x)} in '{name}'" for x, name in zip(values, subgroups, strict=True))


def per_cell(value: Any, arms: Sequence[str], subgroups: Sequence[str]) -> str:
    rows = [per_subgroup(values, subgroups) for values in by_cell(value, arms, subgroups)]
    if len(set(rows)) == 1:
        return rows[0]
    return "; ".join(f"for '{arm}', {text}" for arm, text in zip(arms, rows, strict=True))


def per_look(texts: Sequence[str]) -> str:
    """One text if all looks share it."""
    if len(set(texts)) == 1:
        return texts[0]
    parts = []
    for text, run in groupby(enumerate(texts, start=1), key=lambda pair: pair[1]):
        first, *more = (number for number, _ in run)
        looks = (
            f"looks {first} {'to' if more[1:] else 'and'} {more[-1]}" if more else f"look {first}"
        )
        parts.append(f"{text} at {looks}")
    return series(parts)


def is_number(text: str) -> bool:
    return " " not in text and text != "off"
