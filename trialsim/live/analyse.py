"""Posteriors and decisions for a trial's own data."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Posterior, Query, unmixed
from trialsim.data.read import read_records
from trialsim.data.request import Columns, Names, Request, Where, several
from trialsim.engine.plan import make_judge
from trialsim.engine.rules import (
    CONTINUE,
    DECISIONS,
    EFFICACY,
    FUTILITY,
    Decisions,
    decide,
    overall,
)
from trialsim.errors import AnalysisError, InputError, listing, recording, suggest, warn
from trialsim.keys.options import BartOptions
from trialsim.live.cells import cell_table, working
from trialsim.live.result import Analysis
from trialsim.outcomes.base import Cells
from trialsim.recipes import Recipe, recipes
from trialsim.spec.design import Design, factors, with_analysers
from trialsim.spec.load import DesignLike, load_design

Cell = str | tuple[str, str]  # "arm", "arm:subgroup" or (arm, subgroup)
_DIAGNOSTICS = ["analyser", "rhat", "ess", "accept_up", "accept_down"]


def analyse(
    design: DesignLike,
    data: str | Path | pd.DataFrame,
    *,
    look: int | None = None,
    analysers: Sequence[str] | None = None,
    futile: Sequence[Cell] = (),
    effective: Sequence[Cell] = (),
    columns: Columns | None = None,
    where: Where = (),
    missing: Sequence[str | float] | str | float = (),
    event_values: Sequence[str | float] | str | float = (),
    hidden_rows: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    plugins: Sequence[str | Path] = (),
) -> Analysis:
    """Analyse patient rows or cell summaries under the rules of a look, by default the last.

    `futile` and `effective` are the cells, or whole arms, that closed at earlier looks. `columns`
    maps a role, such as id, arm, subgroup, outcome or n, to the data's own column name.
    `where` keeps some rows: {"AVISIT": "Week 12"}, or texts such as "DTYPE!=LOCF". `missing` holds
    codes for a missing value, and `event_values` the values that are events.
    `hidden_rows` is "keep" or "skip", for a workbook.
    """
    design = with_analysers(load_design(design), analysers)
    last = max(len(design.looks), 1)
    look = last if look is None else look
    if not 1 <= look <= last:
        raise InputError(f"there is no look {look}: this design's looks run from 1 to {last}")
    before = _closed(design, futile, effective)
    models = recipes(design, plugins)
    layouts = design.outcome.layouts(design)
    names = Names(design.arms, design.subgroups, factors(design))
    request = Request.of(
        layouts,
        columns,
        where,
        missing,
        hidden_rows,
        decimal,
        sheet,
        event_values=several(event_values),
    )
    with recording() as said:
        records = read_records(names, data, request)
        cells = design.outcome.reduce(design, records)
        found = _judge(design, models, cells, before, look)
    return replace(found, reading=records.account, warnings=tuple(said))


def _judge(
    design: Design, models: dict[str, Recipe], cells: Cells, before: Decisions, look: int
) -> Analysis:
    _warn_about_data(design, cells, make_judge(design, next(iter(models))).evidence(cells), look)
    tables, arms, diagnostics, posteriors = [], [], [], {}
    for label, recipe in models.items():
        judge = make_judge(design, label)
        try:
            posterior = posteriors[label] = recipe.build().fit(
                judge.evidence(cells), Query(judge.points, partitions=True)
            )
        except AnalysisError as error:
            raise AnalysisError(f"the analyser '{label}' failed: {error}") from error
        n = judge.scale.treated(cells.n)
        after = decide(before, *judge.probabilities(posterior), n, judge.looks[look - 1])
        table = cell_table(design, judge, cells, posterior, after)
        table.insert(0, "analyser", label)
        rules = judge.looks[look - 1]
        shown = working(design, label, judge, rules, cells, posterior, (before, after))
        tables.append(table.assign(closed_earlier=before.ravel() != CONTINUE, **shown))
        chosen = np.full(len(design.treated), np.nan)
        if recipe.spec.model == "blast" and posterior.q is not None:
            chosen = posterior.q[0].argmax(axis=1) + 1.0
        for arm, code, q in zip(design.treated, overall(after)[0], chosen, strict=True):
            arms.append((label, arm, DECISIONS[code] if judge.has_rules else None, q))
        diagnostics += _diagnose(label, posterior)
    return Analysis(
        design,
        look,
        pd.concat(tables, ignore_index=True),
        pd.DataFrame(arms, columns=["analyser", "arm", "decision", "chosen_q"]),
        pd.DataFrame(diagnostics, columns=_DIAGNOSTICS),
        posteriors,
    )


def _closed(design: Design, futile: Sequence[Cell], effective: Sequence[Cell]) -> Decisions:
    """A whole arm stands for those of its cells that are not named one by one."""
    places: dict[Any, Any] = {}
    for (a, arm), (k, subgroup) in product(enumerate(design.treated), enumerate(design.subgroups)):
        places |= {
            arm: (0, a, slice(None)),
            (arm, subgroup): (0, a, k),
            f"{arm}:{subgroup}": (0, a, k),
        }
    given: dict[Cell, int] = {}
    for entries, decision in ((futile, FUTILITY), (effective, EFFICACY)):
        for entry in [entries] if isinstance(entries, str) else entries:
            if entry not in places:
                hint = suggest(str(entry), [key for key in places if isinstance(key, str)])
                raise InputError(f"'{entry}' is not a treated arm or an ARM:SUBGROUP cell; {hint}")
            if given.setdefault(entry, decision) != decision:
                raise InputError(f"'{entry}' cannot have closed as both futile and effective")
    decisions = np.zeros((1, len(design.treated), len(design.subgroups)), np.int8)
    for entry in sorted(given, key=lambda entry: entry not in design.treated):
        decisions[places[entry]] = given[entry]
    return decisions


def _warn_about_data(design: Design, cells: Cells, effects: Any, look: int) -> None:
    names = np.array(
        [f"{arm}:{subgroup}" for arm, subgroup in product(design.treated, design.subgroups)]
    )
    n = effects.n.ravel()
    if not n.all():
        lacking = "no data, or no control data" if design.control else "no data"
        warn(
            f"These cells have {lacking}, so they rest on the priors and any borrowing: "
            f"{listing(names[n == 0])}."
        )
    if design.looks and cells.n.sum() > design.looks[-1]:
        warn(
            f"There are {cells.n.sum():,} outcomes, but the design ends at {design.looks[-1]:,} "
            "patients. Unless the trial ran over, check that each patient is counted once."
        )
    if design.looks[1:]:
        expected = np.array(design.looks) * (1 - design.recruitment.dropout)
        gaps = np.abs(expected - cells.n.sum())
        nearest = int(gaps.argmin()) + 1
        by_chance = 3 * np.sqrt(expected[look - 1] * design.recruitment.dropout)
        if nearest != look and gaps[look - 1] > by_chance:
            warn(
                f"These {cells.n.sum():,} outcomes are nearer the size of look {nearest} than of "
                f"look {look}, whose rules were applied. Choose with --look."
            )
    for label, spec in design.analysers.items():
        if (
            isinstance(spec.options, BartOptions)
            and (small := effects.patients.ravel() < spec.options.min_leaf).any()
        ):
            warn(
                f"{label} cannot tell a cell of under {spec.options.min_leaf} patients from the "
                f"rest of its arm: {listing(names[small])}."
            )


def _diagnose(label: str, posterior: Posterior) -> list[tuple[Any, ...]]:
    if np.isinf(posterior.sd).any():
        warn(
            f"{label}: under priors this vague, a cell with too few data has no usable mean or "
            "SD. Read its quantiles."
        )
    if posterior.loose is not None and posterior.loose.any():
        warn(
            f"{label}: a cell's posterior has separate modes, and a quantile falls in the gap "
            "between them. It may be out by more than 1% of the SD. Probabilities are unaffected."
        )
    if posterior.rhat is None or posterior.ess is None:
        return []
    rhat, ess = posterior.rhat[0], posterior.ess[0]
    if unmixed(rhat, ess):
        warn(
            f"{label}: the chains have not mixed (R-hat {rhat:.3f}, ESS {ess:.0f}). Raise draws, "
            "thin or warmup."
        )
    rates = (np.nan, np.nan) if posterior.acceptance is None else posterior.acceptance[0]
    return [(label, rhat, ess, *rates)]
