"""The loop over looks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from trialsim.analysers.protocol import Analyser, Posterior, Query, bracket_of
from trialsim.engine import first_fit, record
from trialsim.engine.allocate import allocate
from trialsim.engine.judge import Data
from trialsim.engine.plan import Plan
from trialsim.engine.policy import Look, Thresholds
from trialsim.engine.predict import AtRisk, Enrolment
from trialsim.engine.recruit import recruit
from trialsim.engine.rules import Signals, vetoed
from trialsim.engine.signals import Fits
from trialsim.engine.standing import State
from trialsim.engine.state import Replicates, Trials
from trialsim.errors import AnalysisError
from trialsim.outcomes.base.patients import Followed
from trialsim.support import shortcuts
from trialsim.support.arrays import Bools, Floats, Ints, join, take


class Moment(NamedTuple):
    """Trials as they stand at an analysis, before its decisions."""

    look: Look  # whose rules apply
    trials: Trials
    month: Floats  # NaN if time is not modelled


Watch = Callable[[Moment], None]


def run_trials(
    plan: Plan,
    analyser: Analyser,
    replicates: Ints,
    estimates: bool = True,
    watch: Watch | None = None,
) -> Replicates:
    """Run these replicates to their ends. Without `estimates`, record only their decisions."""
    trials = Trials.start(plan, replicates)
    final = plan.judge.looks[-1]
    finished = []

    def analyse(some: Trials, rules: Look, analysis: int, full: bool) -> Fits:
        month = plan.shown(some.intake.look_time[:, analysis])
        if watch:
            watch(Moment(rules, some, month))
        return _fit_and_decide(plan, analyser, Moment(rules, some, month), full)

    def finish(some: Trials, rules: Look, analysis: int, fits: Fits | None) -> None:
        """`fits` must be full ones, if they are given."""
        ended = record.decided(plan, some, analysis)
        if estimates:
            points = rules.cells.points
            posterior = fits.at(points) if fits else fit(plan, analyser, some, points, True)
            ended = record.with_estimates(plan, ended, some, rules, posterior)
        finished.append(ended)

    for look in plan.judge.looks:
        recruit(plan, trials, look.index)
        _observe(plan, trials, look.index)

        if (is_final := trials.intake.final).any():
            ending = trials if is_final.all() else take(trials, is_final)
            finish(ending, final, look.index, analyse(ending, final, look.index, estimates))
            if is_final.all():
                break
            trials = take(trials, ~is_final)

        fits = analyse(trials, look, look.index, False)
        going = trials.standing.going.any(axis=1)
        if not going.all():
            finish(take(trials, ~going), look, look.index, None)
        if not going.any():
            break
        trials.intake.shares[:] = allocate(plan, look, fits, trials.standing.cells.recruiting)
        trials = trials if going.all() else take(trials, going)
    records = join(finished)
    return take(records, np.argsort(records.replicate))


def history(plan: Plan, analyser: Analyser, replicate: int) -> list[Moment]:
    """Each analysis of one trial."""
    moments = []

    def keep_a_copy(moment: Moment) -> None:
        moments.append(Moment(moment.look, take(moment.trials, [0]), moment.month.copy()))

    run_trials(plan, analyser, np.array([replicate]), False, keep_a_copy)
    return moments


def _observe(plan: Plan, trials: Trials, look: int) -> None:
    """Take in the outcomes that have come since the last look."""
    intake = trials.intake
    due = intake.due[:, look].copy()
    followed = Followed(
        replicate=trials.replicate,
        start=trials.followed,
        stop=due,
        drift=intake.drift(0.0 if plan.timed else plan.drift),
        now=intake.look_time[:, look],
        patients=intake.size,
        entry=intake.entry,
        cell=intake.cell,
        wait=intake.wait,
    )
    trials.cells = plan.patients_of(trials.replicate).observe(followed, trials.cells)
    trials.followed = due


def fit(plan: Plan, analyser: Analyser, trials: Trials, points: Floats, full: bool) -> Posterior:
    steps = plan.judge.steps
    compares_arms = steps and steps.programme.reading("p_best")  # even those that have ended
    arms = None if full or compares_arms else trials.standing.going
    evidence = plan.judge.evidence(trials.cells)
    return _named(analyser, evidence, Query(points, full, arms), trials.replicate)


def _named(analyser: Analyser, evidence: Any, query: Query, replicate: Ints) -> Posterior:
    """A fit whose failure names its replicate."""
    try:
        return analyser.fit(evidence, query)
    except AnalysisError as error:
        where = "replicates {} to {}".format(*replicate[[0, -1]])
        if error.row is not None:
            where = f"replicate {replicate[error.row]}"
        raise AnalysisError(f"{where}: {error}") from error


def _fit_to_decide(plan: Plan, analyser: Analyser, trials: Trials, rules: Thresholds) -> Posterior:
    """By a cheap first fit, if the analyser has one."""
    evidence = plan.judge.evidence(trials.cells)
    bracket = bracket_of(analyser, evidence, rules.points)
    if bracket is None:
        query = Query(rules.points, False, trials.standing.going)
        return _named(analyser, evidence, query, trials.replicate)

    def exactly(rows: Ints, arms: Bools) -> Posterior:
        query = Query(rules.points, False, arms)
        return _named(analyser, take(evidence, rows), query, trials.replicate[rows])

    return first_fit.refined(bracket, rules, first_fit.judged(plan, trials.standing), exactly)


def data_of(plan: Plan, trials: Trials, month: Floats) -> Data:
    intake = trials.intake
    at_risk = None
    if plan.timed and plan.judge.horizon:
        now = intake.now()
        months = np.where(intake.present() & ~intake.ended(), now[:, None] - intake.entry, np.nan)
        at_risk = AtRisk(months, intake.cell, now)
    pending = intake.randomised - trials.followed
    return Data(trials.cells, Enrolment(intake.randomised, pending, at_risk), month)


def _fit_and_decide(plan: Plan, analyser: Analyser, moment: Moment, full: bool) -> Fits:
    look, trials, month = moment
    judge = plan.judge
    before = trials.standing

    def on_demand(points: Floats) -> Posterior:
        if first_fit.will_do(plan, look):  # then only the look's own points are asked for
            return _fit_to_decide(plan, analyser, trials, look.cells)
        return fit(plan, analyser, trials, points, False)

    fits = Fits(on_demand)
    if full or (plan.adaptive != "none" and not look.final):
        fits.keep(look.cells.points, fit(plan, analyser, trials, look.cells.points, full))
    data = data_of(plan, trials, month)._replace(explained=not shortcuts.are_on())
    ruling = judge.rule(look, before, data, fits)
    trials.standing = after = ruling.after
    trials.cell_course.note(look.index, ~after.cells.recruiting, after.cells)
    populations = after.populations
    is_settled = ~(populations.live & populations.recruiting)
    trials.population_course.note(look.index, is_settled, populations)
    if ruling.acted is not None:
        trials.acted |= ruling.acted
    else:
        trials.vetoed |= vetoed(judge.policy, look, before, ruling)
    if ruling.acted is None and not full:
        leeway = trials.leeway[:, look.index]
        _narrow(leeway, look.cells, ruling.cells, before.cells)
        _narrow(leeway, look.populations, ruling.populations, before.populations)
    for posterior in fits.made.values():
        if posterior.rhat is not None:
            trials.rhat = np.fmax(trials.rhat, posterior.rhat)
        if posterior.ess is not None:
            trials.ess = np.fmin(trials.ess, posterior.ess)
    return fits


def _narrow(leeway: Floats, thresholds: Thresholds, signals: Signals, before: State) -> None:
    """To the nearest probabilities on either side of their thresholds."""
    if not (on := thresholds.efficacy < 1).any():
        return
    lead = ndtri(signals.efficacy.clip(0, 1)) - ndtri(np.where(on, thresholds.efficacy, 0.5))
    lead = np.where(on & before.live, lead, np.nan).reshape(len(lead), -1)
    for side, gaps in enumerate((-lead, lead)):
        leeway[:, side] = np.minimum(leeway[:, side], np.where(gaps >= 0, gaps, np.inf).min(axis=1))
