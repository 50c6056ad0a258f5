"""Running one case."""

import warnings
from typing import NamedTuple

from trialsim.errors import TrialsimWarning
from trialsim.validation.case import Case, Check


class Outcome(NamedTuple):
    kind: str
    case: Case
    checks: list[Check]
    error: str  # what stopped the case, if anything did

    @property
    def passes(self) -> bool:
        return bool(self.checks) and not self.error and all(x.passes for x in self.checks)


def run(kind: str, case: Case) -> Outcome:
    """A case that breaks has failed, and the others go on."""
    checks = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrialsimWarning)  # some data are awkward on purpose
        try:
            for check in case.checks():
                checks.append(check)
        except Exception as error:
            return Outcome(kind, case, checks, f"{type(error).__name__}: {error}")
    return Outcome(kind, case, checks, "")
