"""What `analyse` says of priors from earlier trials, as tables for the terminal."""

import math

import pandas as pd

from trialsim.cli.console import say, table
from trialsim.keys.formatting import fixed
from trialsim.report.tables import probability


def weights(rows: pd.DataFrame) -> None:
    is_first = rows.component == 1
    shown = {key: rows[key].where(is_first, "") for key in ("on", "arm", "subgroup")}
    shown["component"] = rows.distribution
    shown |= {f"weight {key}": rows[key].map(probability) for key in ("before", "after")}
    shown["conflict p"] = rows.p_conflict.map("{:.2g}".format).where(is_first, "")
    table(pd.DataFrame(shown), "Priors from earlier trials, before and after the data", labels=4)


def _tipping(weight: float) -> str:
    return "none" if math.isnan(weight) else f"{weight:.3g}"


def without(cells: pd.DataFrame, digits: int) -> None:
    shown = {key: cells[key] for key in ("arm", "subgroup")}
    shown["posterior\nmedian"] = [fixed(value, digits) for value in cells.median_no_prior]
    ends = zip(cells.lower_no_prior, cells.upper_no_prior, strict=True)
    shown["95% interval"] = [f"{fixed(low, digits)} to {fixed(high, digits)}" for low, high in ends]
    if cells.p_efficacy_no_prior.notna().all():
        shown["P(efficacy)"] = cells.p_efficacy_no_prior.map(probability)
    if cells.P_E.notna().all():
        shown["over P_E"] = ["yes" if x else "no" for x in cells.p_efficacy_no_prior > cells.P_E]
    table(pd.DataFrame(shown), "Without those priors", labels=2)


def tipping(cells: pd.DataFrame) -> None:
    shown = {key: cells[key] for key in ("arm", "subgroup")}
    shown["least weight"] = cells.tipping_weight.map(_tipping)
    table(pd.DataFrame(shown), "Tipping point", labels=2)
    say("That is the least weight on the first component at which P(efficacy) is over P_E.\n")
