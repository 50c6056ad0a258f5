"""Options that several functions share, declared once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def with_options_of(shared: Callable[..., Any]) -> Callable[[Function], Function]:
    """Show a function's `**options` as the keyword-only parameters of `shared`, which takes them.

    `help()` and the command line both read the signature.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        more = inspect.signature(shared).parameters.values()
        parameters = [
            *own.values(),
            *(p for p in more if p.kind == p.KEYWORD_ONLY and p.name not in own),
        ]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__annotations__ = {p.name: p.annotation for p in parameters}
        return function

    return decorate
