"""The one list of cases, for `trialsim validate` and for the tests."""

from trialsim.validation import formulas, published, references
from trialsim.validation.case import Case


def by_kind() -> dict[str, list[Case]]:
    return {
        "Outside reference values": references.cases(),
        "Closed forms": formulas.cases(),
        "Published designs": published.cases(),
    }
