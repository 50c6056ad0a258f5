"""Tidy results as tables of text, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from trialsim.spec.design import Design
from trialsim.spec.uncertainty import has_design_prior

TITLES = {
    "false_positive_rate": "False-positive rate",
    "power_any": "Some true claim made",
    "power_arm": "All effective arms found",
    "power_subgroup": "All effective subgroups found",
    "p_success": "Chance of success",
    "p_correct": "Claims all true, given success",
    "covered_benefit": "Patients covered who benefit",
    "covered_no_benefit": "Patients covered who do not benefit",
    "sample_size": "Mean patients randomised",
    "analysed": "Mean patients analysed",
    "screened": "Mean patients screened",
    "duration": "Mean duration (months)",
    "events": "Mean events",
    "lost": "Mean patients lost to follow-up",
    "p_short": "Ends short of its size",
    "p_reversed": "Early success reversed",
    "p_exhausted": "Runs until nobody is at risk",
}
POWERS = ("power_any", "power_arm", "power_subgroup")
RATES = ("false_positive_rate", *POWERS)
ASSURANCE = ("p_success", "p_correct")
_SHARES = (
    *RATES,
    *ASSURANCE,
    "covered_benefit",
    "covered_no_benefit",
    "p_short",
    "p_reversed",
    "p_exhausted",
)
UNDEFINED = "n/a"


def titles(design: Design) -> dict[str, str]:
    """With one arm or one subgroup, to find all of them is to find any effective cell."""
    if len(design.treated) > 1 and len(design.subgroups) > 1:
        return TITLES
    if len(design.subgroups) > 1:
        return TITLES | {"power_arm": "Some effective subgroup found"}
    if len(design.treated) > 1:
        return TITLES | {"power_subgroup": "Some effective arm found"}
    return TITLES | dict.fromkeys(("power_arm", "power_subgroup"), "Power")


def shown_metrics(design: Design, metrics: Sequence[str] = tuple(TITLES)) -> dict[str, str]:
    """With their titles. `power_any` is the headline only where there are populations."""
    hidden = set() if design.populations else {"power_any"}
    if not has_design_prior(design):
        hidden.update(ASSURANCE)
    if len(design.treated) == len(design.subgroups) == 1:
        hidden.add("power_arm")  # it is power_subgroup again
    return {metric: titles(design)[metric] for metric in metrics if metric not in hidden}


def probability(value: float) -> str:
    """A posterior is never certain, and must not be rounded to say so."""
    if value < 0.0005:
        return "<0.001"
    return ">0.999" if value >= 0.9995 else f"{value:.3f}"


def for_display(tidy: pd.DataFrame) -> pd.DataFrame:
    """Where `null_cells` is 0 there can be no false positive, so its rate says nothing."""
    empty = (tidy.metric == "false_positive_rate") & (tidy.null_cells == 0)
    return tidy.assign(**{key: tidy[key].mask(empty) for key in ("value", "lower", "upper")})


def with_interval(row: Any, separator: str = " ") -> str:
    """A row of a tidy table as `value (lower–upper)`. A constant stands alone."""
    if math.isnan(row.value):
        return UNDEFINED
    digits = 1 if row.metric == "duration" else 0
    if row.metric in _SHARES:
        digits = 4 if row.replicates >= 5000 and abs(row.value) < 0.1 else 3
    elif row.metric != "duration" and abs(row.value) < 100 and row.mc_se > 0:
        digits = 1
    value, lower, upper = (f"{x:z.{digits}f}" for x in (row.value, row.lower, row.upper))
    if not row.mc_se > 0:
        return value
    return f"{value}{separator}({lower}{' to ' if lower.startswith('-') else '–'}{upper})"


def headline(
    tidy: pd.DataFrame,
    keys: Sequence[str],
    metrics: Mapping[str, str] = TITLES,
    separator: str = " ",
) -> pd.DataFrame:
    """A row for each combination of `keys`, and a column for each metric that adds anything."""
    tidy = for_display(tidy)
    found: dict[tuple[Any, ...], dict[str, str]] = {}
    for labels, row in zip(
        tidy[list(keys)].itertuples(index=False, name=None), tidy.itertuples(), strict=True
    ):
        found.setdefault(labels, {})[row.metric] = with_interval(row, separator)
    wide = pd.DataFrame(list(found.values()))
    idle = {"analysed"} if "analysed" in wide and wide.analysed.equals(wide.sample_size) else set()
    if not tidy.value[tidy.metric == "p_exhausted"].any():
        idle.add("p_exhausted")
    shown = [metric for metric in metrics if metric in wide and metric not in idle]
    return pd.concat(
        [
            pd.DataFrame(list(found), columns=list(keys)),
            wide[shown].fillna(UNDEFINED).rename(columns=metrics),
        ],
        axis=1,
    )


def markdown(frame: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |\n"

    return (
        line(frame.columns)
        + line(["---"] * frame.shape[1])
        + "".join(map(line, frame.to_numpy(object)))
    )
