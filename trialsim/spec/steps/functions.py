"""The names that a condition may use."""

import math
from typing import NamedTuple


class Function(NamedTuple):
    """Of one subgroup or population."""

    is_condition: bool = False  # or else it is a number
    span: tuple[float, float] = (0.0, 1.0)
    argument: str = ""  # the name of a second one, if it takes one
    needs_argument: bool = False
    predicts: bool = False  # if so, it is undefined at the final look
    # Whether it reads no more of a posterior than which side of its threshold a probability is on.
    takes_first_fit: bool = False


_ANYTHING = -math.inf, math.inf
_A_COUNT = 0.0, math.inf
_CONDITION = Function(is_condition=True, takes_first_fit=True)
_COUNT = Function(span=_A_COUNT, takes_first_fit=True)
FUNCTIONS = {
    "p_better": Function(argument="x"),
    "p_worse": Function(argument="x"),
    "meets": _CONDITION,
    "fails": _CONDITION,
    "predictive": Function(predicts=True),
    "predictive_now": Function(predicts=True),
    "observed": Function(span=_ANYTHING, takes_first_fit=True),
    "n": _COUNT,
    "events": _COUNT,
    "z": Function(span=_ANYTHING),
    "conditional_power": Function(predicts=True),
    "size_for": Function(span=_A_COUNT, argument="power", needs_argument=True, predicts=True),
    "p_best": Function(),
    "live": _CONDITION,
    "claimed": _CONDITION,
    "dropped": _CONDITION,
    "recruiting": _CONDITION,
}
READ_P_E = ("meets", "predictive", "predictive_now", "conditional_power", "size_for")
VARIABLES = ("look", "month")
EXTREMES = ("min", "max")
QUANTIFIERS = ("any", "all")
COLLECTIONS = ("subgroups", "populations")
TRUTHS = {"true": True, "True": True, "false": False, "False": False}
IT = "it"
RESERVED = {*FUNCTIONS, *VARIABLES, *EXTREMES, *QUANTIFIERS, *COLLECTIONS, *TRUTHS, IT}
