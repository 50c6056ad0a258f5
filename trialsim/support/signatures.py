"""Parameters that are declared once, away from the functions that take them as `**options`.

`help()` and the command line both read a function's signature, so these put them back in it.
"""

import inspect
from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def _named_parameters(function: Callable[..., Any]) -> list[Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]


def _with_parameters(function: Function, parameters: list[Parameter]) -> Function:
    signature = inspect.signature(function).replace(parameters=parameters)
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__annotations__ = {p.name: p.annotation for p in parameters}
    return function


def with_options_of(shared: Callable[..., Any]) -> Callable[[Function], Function]:
    """Add the keyword-only parameters of `shared`, to which the function hands them."""

    def decorate(function: Function) -> Function:
        own = _named_parameters(function)
        names = {p.name for p in own}
        more = [p for p in _named_parameters(shared) if p.kind == p.KEYWORD_ONLY]
        return _with_parameters(function, own + [p for p in more if p.name not in names])

    return decorate


def with_flags(annotations: Mapping[str, Any], before: str) -> Callable[[Function], Function]:
    """Add parameters that default to None, ahead of the one that is named."""

    def decorate(function: Function) -> Function:
        own = _named_parameters(function)
        place = [p.name for p in own].index(before)
        flags = [
            Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=annotation)
            for name, annotation in annotations.items()
        ]
        return _with_parameters(function, own[:place] + flags + own[place:])

    return decorate
