"""A model stated as equations.

An equation is text in which `_{...}` is a subscript, `^{...}` a superscript and `√{...}` a root.
It never holds a user's name.
"""

from typing import NamedTuple


class Stated(NamedTuple):
    """Some words, and the equations that they introduce."""

    words: str
    equations: tuple[str, ...] = ()


def written(value: float) -> str:
    """A number as an equation shows it."""
    digits, _, power = f"{value:.10g}".partition("e")
    text = f"{digits} × 10^{{{int(power)}}}" if power else digits
    return text.replace("-", "−")


def law(name: str, *parameters: float) -> str:
    return f"{name}({', '.join(map(written, parameters))})"


def signed(sign: float, term: str) -> str:
    return term if sign > 0 else f"−{term}"
