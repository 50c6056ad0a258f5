"""Validation failures, as a place in the design and a cause in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from trialsim.keys.values import Invalid, Location, shown

_CAUSES = {
    "missing": "this key is required",
    "tuple_type": "expected a list, such as [a, b], but found {found}",
    "too_short": "the list is empty",
    "too_long": "more entries than the limit of {max_length:,}",
    "literal_error": "expected {expected} but found {found}",
    "greater_than": "must be above {gt:,}, not {found}",
    "greater_than_equal": "must be at least {ge:,}, not {found}",
    "less_than": "must be below {lt:,}, not {found}",
    "less_than_equal": "must be at most {le:,}, not {found}",
}


def first_fault(error: ValidationError) -> tuple[Location, str]:
    detail = error.errors()[0]
    context = detail.get("ctx", {})
    if isinstance(raised := context.get("error"), Invalid):
        return (*detail["loc"], *raised.location), str(raised)
    if detail["type"] not in _CAUSES:
        return detail["loc"], detail["msg"]
    return detail["loc"], _CAUSES[detail["type"]].format(found=shown(detail["input"]), **context)


@contextmanager
def within(*location: str | int, about: str = "") -> Iterator[None]:
    """Report a fault inside the block as being under `location`."""
    try:
        yield
    except Invalid as fault:
        raise Invalid(f"{fault}{about}", *location, *fault.location) from None
    except ValidationError as error:
        inside, cause = first_fault(error)
        raise Invalid(cause + about, *location, *inside) from None
