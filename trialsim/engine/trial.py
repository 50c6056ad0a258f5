"""The loop over looks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from trialsim.analysers.protocol import Analyser, Posterior, Query
from trialsim.engine.allocate import allocate
from trialsim.engine.judge import estimates, probabilities
from trialsim.engine.plan import Plan
from trialsim.engine.predict import AtRisk, Enrolment
from trialsim.engine.recruit import recruit
from trialsim.engine.rules import CONTINUE, EFFICACY, FOLLOW_UP, Look, Signals, Thresholds, is_open
from trialsim.engine.state import Claims, Intake, Replicates, Trials
from trialsim.errors import AnalysisError
from trialsim.outcomes.base.patients import Followed, as_timed
from trialsim.support.arrays import Bools, Floats, Ints, join, sum_by_cell, take

# Sees the trials and the month, before they are judged.
Watch = Callable[[Look, Trials, Floats], None]


def run_trials(
    plan: Plan,
    analyser: Analyser,
    replicates: Ints,
    estimates: bool = True,
    watch: Watch | None = None,
) -> Replicates:
    """Run these replicates to their ends. Without `estimates`, record only their decisions."""
    trials = Trials.start(plan, replicates)
    finished = []
    final = plan.judge.looks[-1]
    for look in plan.judge.looks:
        recruit(plan, trials, look.index)
        _observe(plan, trials, look.index)
        if (ending := trials.intake.final).any():
            ended = take(trials, ending)
            trials = take(trials, ~ending)
            posterior = _analyse(plan, analyser, ended, (final, look.index), estimates, watch)
            finished.append(
                _record(plan, ended, (final, look.index), posterior if estimates else None)
            )
        if not trials.replicate.size:
            break

        posterior = _analyse(plan, analyser, trials, (look, look.index), False, watch)
        going = is_open(trials.standing.cells).any(axis=(1, 2))
        if not going.all():
            ended = take(trials, ~going)
            last = fit(plan, analyser, ended, look.cells.points, True) if estimates else None
            finished.append(_record(plan, ended, (look, look.index), last))
        if not going.any():
            break
        trials.intake.shares[:] = allocate(plan, look, posterior, trials.standing.cells == CONTINUE)
        trials = take(trials, going)
    records = join(finished)
    return take(records, np.argsort(records.replicate))


def history(plan: Plan, analyser: Analyser, replicate: int) -> list[tuple[Look, Trials, float]]:
    """One trial as it stood at each analysis, before the decisions; with the month, or NaN."""
    moments = []

    def watch(look: Look, trials: Trials, month: Floats) -> None:
        moments.append((look, take(trials, [0]), float(month[0]) if plan.has_time else np.nan))

    run_trials(plan, analyser, np.array([replicate]), False, watch)
    return moments


def _observe(plan: Plan, trials: Trials, look: int) -> None:
    """Take in the outcomes that have come since the last look."""
    intake = trials.intake
    due = trials.intake.due[:, look].copy()
    followed = Followed(
        trials.replicate, trials.followed, due, intake.look_time[:, look], intake.size,
        intake.entry, intake.cell, intake.wait,
    )  # fmt: skip
    trials.cells = plan.patients.observe(followed, trials.cells)
    trials.followed = due


def fit(plan: Plan, analyser: Analyser, trials: Trials, points: Floats, full: bool) -> Posterior:
    arms = None if full else np.any(is_open(trials.standing.cells), axis=2)
    try:
        return analyser.fit(plan.judge.evidence(trials.cells), Query(points, full, arms))
    except AnalysisError as error:
        where = "replicates {} to {}".format(*trials.replicate[[0, -1]])
        if error.row is not None:
            where = f"replicate {trials.replicate[error.row]}"
        raise AnalysisError(f"{where}: {error}") from error


def _by_patient(intake: Intake) -> tuple[Floats, Bools, Bools]:
    """For a timed outcome: the month, by row; who has entered; and whose follow-up has ended."""
    now = intake.look_time.max(axis=1)
    present = intake.present()
    return now, present, present & (intake.entry + np.abs(intake.wait) <= now[:, None])


def enrolment(plan: Plan, trials: Trials) -> Enrolment:
    intake = trials.intake
    found = Enrolment(intake.randomised, intake.randomised - trials.followed)
    if not (plan.timed and plan.judge.horizon):
        return found
    now, present, ended = _by_patient(intake)
    months = np.where(present & ~ended, now[:, None] - intake.entry, np.nan)
    return found._replace(at_risk=AtRisk(months, intake.cell, now))


def _lost(plan: Plan, intake: Intake) -> Ints:
    """By (row, arm, subgroup): those censored before the end of their planned follow-up."""
    _, _, ended = _by_patient(intake)
    lost = ended & np.signbit(intake.wait) & (-intake.wait < plan.limits.longest)
    return sum_by_cell(lost, intake.cell, intake.randomised.shape).astype(np.int64)


def _analyse(
    plan: Plan,
    analyser: Analyser,
    trials: Trials,
    when: tuple[Look, int],
    full: bool,
    watch: Watch | None,
) -> Posterior:
    """Fit and decide. `when` is the look whose rules apply, and the position of this analysis."""
    look = when[0]
    before = trials.standing
    if watch:
        watch(look, trials, trials.intake.look_time[:, when[1]])
    posterior = fit(plan, analyser, trials, look.cells.points, full)
    own, ruling = plan.judge.rule(
        look, before, (trials.cells, enrolment(plan, trials)), posterior,
        lambda points: fit(plan, analyser, trials, points, False),
    )  # fmt: skip
    parts = zip(
        before, ruling.after, trials.closed_at, trials.promised, ruling.succeeds, strict=True
    )
    for was, now, closed_at, promised, succeeds in parts:
        closed_at[(was == CONTINUE) & (now != CONTINUE)] = look.index + 1
        promised[succeeds & (now == FOLLOW_UP)] = 1
    if not full:
        _narrow(trials.leeway[:, look.index], look.cells, own, before.cells)
        _narrow(
            trials.leeway[:, look.index], look.populations, ruling.populations, before.populations
        )
    trials.standing = ruling.after
    if posterior.rhat is not None:
        trials.rhat = np.fmax(trials.rhat, posterior.rhat)
    if posterior.ess is not None:
        trials.ess = np.fmin(trials.ess, posterior.ess)
    return posterior


def _narrow(leeway: Floats, thresholds: Thresholds, signals: Signals, before: np.ndarray) -> None:
    """To the nearest probabilities on either side of their thresholds."""
    if not (on := thresholds.efficacy < 1).any():
        return
    lead = ndtri(signals.efficacy.clip(0, 1)) - ndtri(np.where(on, thresholds.efficacy, 0.5))
    lead = np.where(on & is_open(before), lead, np.nan).reshape(len(lead), -1)
    for side, gaps in enumerate((-lead, lead)):
        leeway[:, side] = np.minimum(leeway[:, side], np.where(gaps >= 0, gaps, np.inf).min(axis=1))


def _record(
    plan: Plan, trials: Trials, when: tuple[Look, int], posterior: Posterior | None
) -> Replicates:
    """A trial's last look is that which closed its last cell, or stopped its recruitment."""
    intake = trials.intake
    standing = trials.standing
    judge = plan.judge
    closed_at = [x.astype(np.int64) for x in trials.closed_at]
    broken = [(x > 0) & (y != EFFICACY) for x, y in zip(trials.promised, standing, strict=True)]
    record = Replicates(
        replicate=trials.replicate,
        last_look=closed_at[0].max(axis=(1, 2)),
        duration=intake.look_time[:, when[1]] * (1.0 if plan.has_time else np.nan),
        screened=intake.screened,
        rhat=trials.rhat,
        ess=trials.ess,
        randomised=intake.randomised,
        analysed=trials.cells.n,
        decision=standing.cells,
        closed_at=closed_at[0],
        populations=Claims(standing.populations, closed_at[1]) if judge.pooling else None,
        events=as_timed(trials.cells).events if plan.timed else None,
        lost=_lost(plan, intake) if plan.loses else None,
        short=intake.short if plan.can_fall_short else None,
        exhausted=intake.exhausted if plan.can_exhaust else None,
        reversed=np.any(np.dstack(broken), axis=(1, 2)) if judge.policy.follow_up else None,
        leeway=trials.leeway,
    )
    return (
        record if posterior is None else _with_estimates(plan, record, trials, when[0], posterior)
    )


def _with_estimates(
    plan: Plan, record: Replicates, trials: Trials, look: Look, posterior: Posterior
) -> Replicates:
    judge = plan.judge
    claims = record.populations
    modes = None
    pairs = posterior.coclustering
    if posterior.q is not None and posterior.clusters is not None:
        # Rounding sends exact ties, as under a flat prior with no data, to the smallest count.
        modes = np.stack([posterior.q, posterior.clusters], axis=1).round(9).argmax(axis=3) + 1
    if claims and judge.pooling:
        members = judge.policy.membership(record.decision)
        pooled = judge.pool(trials.cells, members, look.populations.points, True)
        claims = claims._replace(
            probabilities=np.stack(probabilities(look.populations, pooled), axis=1).astype(
                np.float32
            ),
            estimates=estimates(judge.pooling.scale, pooled),
        )
    return replace(
        record,
        probabilities=np.stack(probabilities(look.cells, posterior), axis=1).astype(np.float32),
        estimates=estimates(judge.scale, posterior),
        modes=modes,
        coclustering=None if pairs is None else pairs.astype(np.float32),
        exchangeable=posterior.exchangeable,
        populations=claims,
    )
