"""Where the plain simulator's luck comes from: its own generator, or the engine's patients."""

import math

import numpy as np
from scipy.optimize import brentq

from trialsim.engine.plan import ARRIVAL_STREAM, QUOTA_STREAM, make_plan
from trialsim.numeric.jit import kernel
from trialsim.numeric.philox import uniforms


class OwnChance:
    """Shares nothing with the engine, so the two can agree only in distribution."""

    def __init__(self, rng):
        self.rng = rng

    def arrival(self, number):
        """Three uniforms: for the wait, the subgroup and the arm."""
        return self.rng.random(3)

    def quota(self, start, cell):
        """Two uniforms: for the cell's place in the shuffle, and for its first turn."""
        return self.rng.random(2)

    def _lifetime(self, trial, cell):
        """From the untreated law until the onset, and then afresh, given survival so far."""
        shape, onset = trial.scenario.get("shape", 1), trial.scenario.get("onset", 0)
        scale = trial.design.outcome.median / math.log(2) ** (1 / shape)
        time = scale * self.rng.weibull(shape)
        if time <= onset or cell[0] == trial.design.control:
            return time
        ratio = trial.scenario["hazard_ratios"][trial.design.subgroups.index(cell[1])]
        return scale * ((onset / scale) ** shape + self.rng.exponential() / ratio) ** (1 / shape)

    def _noise(self, scenario):
        if scenario.get("distribution") == "t":
            return self.rng.standard_t(scenario["df"]) * math.sqrt(1 - 2 / scenario["df"])
        if scenario.get("distribution") != "lognormal":
            return self.rng.normal()
        w = brentq(lambda w: (w + 2) * math.sqrt(w - 1) - scenario["skewness"], 1, 9)
        skewed = math.exp(self.rng.normal() * math.sqrt(math.log(w)))
        return (skewed - math.sqrt(w)) / math.sqrt(w * w - w)

    def patient(self, trial, cell):
        """The months of follow-up, and the outcome."""
        dropout = trial.of(trial.plan.get("dropout", 0), cell)
        if trial.kind == "survival":
            time = self._lifetime(trial, cell)
            loss = self.rng.exponential(-12 / math.log(1 - dropout)) if dropout else math.inf
            return min(time, loss), time < loss
        mean = trial.of(trial.scenario["means"], cell)
        if self.rng.random() < dropout:
            return trial.delay, None
        if trial.kind == "binary":
            return trial.delay, self.rng.random() < mean
        sd = trial.of(trial.scenario.get("sd", trial.design.outcome.sd), cell)
        return trial.delay, mean + sd * self._noise(trial.scenario)


@kernel
def _uniforms(key, position, cell, replicate, purpose):
    return uniforms(key, position, cell, replicate, purpose)


def uncensored_plan(design):
    """The engine's patients, with `max_follow_up` left for the plain simulator to apply."""
    if design.recruitment.max_follow_up:
        design = design.replace({"recruitment.max_follow_up": None})
    return make_plan(design, design.scenarios[0], next(iter(design.analysers)))


class SameChance:
    """The random numbers of one of the engine's replicates, so that the two must agree exactly."""

    def __init__(self, plan, replicate):
        self.plan, self.replicate, self.patients = plan, replicate, {}

    def arrival(self, number):
        return _uniforms(self.plan.arrivals.key, number, 0, self.replicate, ARRIVAL_STREAM)[:3]

    def quota(self, start, cell):
        return _uniforms(self.plan.arrivals.key, start, cell, self.replicate, QUOTA_STREAM)[:2]

    def patient(self, trial, cell):
        if cell not in self.patients:
            position, forever = trial.all_cells.index(cell), np.full(400, np.inf)
            self.patients[cell] = self.plan.patients.columns(
                self.replicate, position, forever, np.zeros(forever.size)
            )
        own = {key: values[trial.count[cell]] for key, values in self.patients[cell].items()}
        if trial.kind == "survival":
            return own["time"], bool(own["event"])
        outcome = float(own["outcome"])  # an ordinal design's levels are named by their utilities
        return trial.delay, None if math.isnan(outcome) else outcome
