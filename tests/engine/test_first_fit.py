"""The shortcuts must leave every trial's course as it was."""

import numpy as np
import pytest
from cases.random_designs import ORDINAL, for_shortcuts
from helpers import ROOT, first_few

import trialsim
from trialsim.analysers.protocol import Bracket
from trialsim.engine import first_fit
from trialsim.engine.builders import builders
from trialsim.engine.plan import make_plan
from trialsim.engine.trial import run_trials
from trialsim.support import shortcuts

PARTNER_STEP = trialsim.load_design(ROOT / "configs" / "partner_step_t2d.yaml")


def with_and_without(trial, count):
    label, builder = next(iter(builders(trial).items()))
    arguments = make_plan(trial, trial.scenarios[0], label), builder.build(), np.arange(count) + 1
    quick = run_trials(*arguments, False)
    with shortcuts.off():
        return quick, run_trials(*arguments, False)


def are_alike(quick, slow):
    names = "decision", "closed_at", "randomised"
    claims = not slow.populations or (quick.populations.decision == slow.populations.decision).all()
    return claims and all((getattr(quick, x) == getattr(slow, x)).all() for x in names)


@pytest.mark.parametrize("seed", first_few(6, [*range(24), *range(ORDINAL, ORDINAL + 6)]))
def test_random_designs(seed):
    assert are_alike(*with_and_without(trialsim.load_design(for_shortcuts(seed)), 60))


def test_partner_step_and_the_leeway_that_a_search_relies_on():
    quick, slow = with_and_without(PARTNER_STEP, 300)
    assert are_alike(quick, slow)
    assert (quick.leeway <= slow.leeway + 1e-9).all() and (quick.leeway < slow.leeway).any()


@pytest.mark.parametrize("condition", ["fails(it)", "p_worse(it) > 0.3", "z(it) < -2"])
def test_steps_decide_as_on_the_full_fit(condition):
    steps = [
        {"each": "subgroup", "if": condition, "drop": "it"},
        {"each": "subgroup", "if": 'meets(it) and not fails("high/no")', "claim": "it"},
    ]
    assert are_alike(*with_and_without(PARTNER_STEP.replace({"steps": steps}), 100))


def test_the_comparison_notices_brackets_that_are_wrong(monkeypatch):
    refined = first_fit.refined

    def shifted(bracket, *others):
        return refined(Bracket(bracket.low + 0.02, bracket.high + 0.02), *others)

    monkeypatch.setattr(first_fit, "refined", shifted)
    assert not are_alike(*with_and_without(PARTNER_STEP, 300))
