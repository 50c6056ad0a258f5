"""The loop over looks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trialsim.analysers.protocol import Analyser, Posterior, Query
from trialsim.arrays import Ints, join, take
from trialsim.engine.allocate import allocate
from trialsim.engine.plan import Plan
from trialsim.engine.recruit import recruit
from trialsim.engine.rules import CONTINUE, Look, decide
from trialsim.engine.state import Replicates, Trials
from trialsim.errors import AnalysisError


def run_trials(
    plan: Plan,
    analyser: Analyser,
    replicates: Ints,
    estimates: bool = True,
    watch: Callable[[Look, Trials], None] | None = None,
) -> Replicates:
    """Run these replicates to their ends. Without `estimates`, record only their decisions."""
    trials, finished = Trials.start(plan, replicates), []
    for look in plan.judge.looks:
        recruit(plan, trials, look.index)
        _observe(plan, trials, look.index)
        posterior = fit(plan, analyser, trials, full=estimates and look.final)
        _decide(plan, trials, posterior, look)
        if watch:
            watch(look, trials)

        is_open = trials.decision == CONTINUE
        going = is_open.any(axis=(1, 2))
        if not going.all():
            ended = take(trials, ~going)
            finished.append(_record(plan, ended, look))
            if estimates:
                last = posterior if look.final else fit(plan, analyser, ended, full=True)
                finished[-1] = _with_estimates(plan, finished[-1], last)
        if not going.any():
            break
        trials.intake.shares[:] = allocate(plan, posterior, is_open)
        trials = take(trials, going)
    records = join(finished)
    return take(records, np.argsort(records.replicate))


def _observe(plan: Plan, trials: Trials, look: int) -> None:
    """Add the outcomes that have come in since the last look."""
    due = trials.intake.due[:, look].copy()
    plan.patients.observe(trials.replicate, trials.followed, due, trials.cells)
    trials.followed = due


def fit(plan: Plan, analyser: Analyser, trials: Trials, full: bool) -> Posterior:
    arms = None if full else (trials.decision == CONTINUE).any(axis=2)
    data = plan.judge.evidence(trials.cells)
    try:
        return analyser.fit(data, Query(plan.judge.points, full, arms))
    except AnalysisError as error:
        where = "replicates {} to {}".format(*trials.replicate[[0, -1]])
        if error.row is not None:
            where = f"replicate {trials.replicate[error.row]}"
        raise AnalysisError(f"{where}: {error}") from error


def _decide(plan: Plan, trials: Trials, posterior: Posterior, look: Look) -> None:
    n = plan.judge.scale.treated(trials.cells.n)
    after = decide(trials.decision, *plan.judge.probabilities(posterior), n, look)
    trials.closed_at[after != trials.decision] = look.index + 1
    trials.decision = after
    if posterior.rhat is not None:
        trials.rhat = np.fmax(trials.rhat, posterior.rhat)
    if posterior.ess is not None:
        trials.ess = np.fmin(trials.ess, posterior.ess)


def _record(plan: Plan, trials: Trials, look: Look) -> Replicates:
    count = len(trials.replicate)
    return Replicates(
        replicate=trials.replicate,
        last_look=np.full(count, look.index + 1),
        duration=trials.intake.look_time[:, look.index]
        if plan.arrivals.rate
        else np.full(count, np.nan),
        screened=trials.intake.screened,
        rhat=trials.rhat,
        ess=trials.ess,
        randomised=trials.intake.randomised,
        analysed=trials.cells.n,
        decision=trials.decision,
        closed_at=trials.closed_at,
    )


def _with_estimates(plan: Plan, record: Replicates, posterior: Posterior) -> Replicates:
    modes = None
    if posterior.q is not None and posterior.clusters is not None:
        # Rounding sends exact ties, as under a flat prior with no data, to the smallest count.
        modes = np.stack([posterior.q, posterior.clusters], axis=1).round(9).argmax(axis=3) + 1
    pairs = posterior.coclustering
    return replace(
        record,
        probabilities=np.stack(plan.judge.probabilities(posterior), axis=1).astype(np.float32),
        estimates=plan.judge.estimates(posterior),
        modes=modes,
        exchangeable=posterior.exchangeable,
        coclustering=None if pairs is None else pairs.astype(np.float32),
    )
