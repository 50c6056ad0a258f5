"""A run's figures, each with its title and its note."""

from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from trialsim.outcomes.kinds import wording_of
from trialsim.report import example_plot, level_plot, notes, prior_plots, run_plots, sentences
from trialsim.report.boundaries import show
from trialsim.report.boundaries.solve import boundaries
from trialsim.report.conflict import Conflict
from trialsim.report.detail_tables import Table, of_frame
from trialsim.report.examples import examples
from trialsim.runner.results import Results
from trialsim.spec.design import Design

MOST_DESIGN_PRIORS = 12  # that are drawn
MOST_LEVEL_BARS = 60


class Exhibit(NamedTuple):
    title: str
    figures: list[Figure]
    note: str = ""
    tables: tuple[Table, ...] = ()  # the same, as numbers


class Exhibits(NamedTuple):
    """Each is None if the design has no use for it."""

    timeline: Exhibit | None
    boundaries: Exhibit | None
    levels: Exhibit | None
    design_priors: Exhibit | None
    spread: Exhibit | None
    bias: Exhibit | None
    conflict: Exhibit | None
    examples: Exhibit | None


def _if_drawn(title: str, figures: list[Figure | None], note: str = "") -> Exhibit | None:
    drawn = [figure for figure in figures if figure is not None]
    return Exhibit(title, drawn, note) if drawn else None


def _timeline(design: Design) -> Exhibit | None:
    figure = run_plots.timeline(design) if design.looks else None
    return _if_drawn("The arms and looks of the trial", [figure])


def _boundaries(design: Design) -> Exhibit | None:
    if (found := boundaries(design)) is None:
        return None
    figure = show.figure_of(design, found.lines)
    return Exhibit(
        "The observed effects that just meet the rules, by look",
        [figure] if figure else [],
        notes.boundaries(design, found),
        tuple(show.tables_of(design, found.lines)),
    )


def _levels(design: Design) -> Exhibit | None:
    """Of as many scenarios as there is room for."""
    room = max(MOST_LEVEL_BARS // (len(design.arms) * len(design.subgroups)), 1)
    found = ((s.name, wording_of(design).true_levels(s)) for s in design.scenarios[:room])
    return _if_drawn(
        "A scenario's true shares of each level, by arm",
        [level_plot.bars(design, levels, name) for name, levels in found if levels],
    )


def _design_priors(design: Design) -> Exhibit | None:
    uncertain = [scenario for scenario in design.scenarios if scenario.is_uncertain]
    lead = sentences.lead(design)
    return _if_drawn(
        "The distribution of each cell's true effect",
        [prior_plots.design_prior(design, s, lead) for s in uncertain[:MOST_DESIGN_PRIORS]],
        notes.design_priors(design, len(uncertain[MOST_DESIGN_PRIORS:])),
    )


def _conflict(design: Design, found: Conflict) -> Exhibit:
    title = "False positives and power against the control's true value"
    numbers = of_frame(prior_plots.conflict_table(found), 1)
    figure = prior_plots.conflict_curve(design, found)
    return Exhibit(title, [figure], notes.conflict(found), (numbers,))


def _examples(results: Results) -> Exhibit | None:
    label, trials = examples(results)
    figure = example_plot.examples(results.design, trials) if trials else None
    note = notes.examples(results.design, label)
    return _if_drawn("Example trials, look by look", [figure], note)


def exhibits(results: Results, summary: pd.DataFrame, conflict: Conflict | None) -> Exhibits:
    design = results.design
    return Exhibits(
        timeline=_timeline(design),
        boundaries=_boundaries(design),
        levels=_levels(design),
        design_priors=_design_priors(design),
        spread=_if_drawn(
            "The distributions of size and duration, by scenario and analyser",
            [run_plots.spread(design, summary)],
            notes.SPREAD,
        ),
        bias=_if_drawn(
            "The bias of estimates among the trials that made each claim",
            [run_plots.bias(design, summary)],
            notes.bias(design),
        ),
        conflict=_conflict(design, conflict) if conflict else None,
        examples=_examples(results),
    )
