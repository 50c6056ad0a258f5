"""The truth that each trial of an uncertain scenario draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from trialsim.keys.scenario import Scenario, Uncertain
from trialsim.numeric.jit import kernel
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.draws import Draws
from trialsim.outcomes.base.model import OutcomeModel
from trialsim.outcomes.base.patients import Patients
from trialsim.outcomes.kinds import model_of
from trialsim.spec.design import Design
from trialsim.spec.uncertainty import none_at
from trialsim.support.arrays import Floats, Ints, dense

TRUTH_STREAM = 3  # the purpose of these random numbers; `plan` has the others
_FAR = 1e-9  # the tail beyond which a truth is taken as inconceivable


@kernel
def _fill(key: Key, replicate: Ints, chances: Floats) -> None:
    for row in range(replicate.size):
        for cell in range(chances.shape[1]):
            for i, chance in enumerate(uniforms(key, 0, cell, replicate[row], TRUTH_STREAM)):
                chances[row, cell, i] = chance


@dataclass(frozen=True)
class DesignPrior:
    model: OutcomeModel
    scenario: Scenario
    keys: Uncertain
    key: Key
    none_at: Floats  # as in `Draws`
    shape: tuple[int, int]  # of the treated cells

    @staticmethod
    def of(design: Design, scenario: Scenario, key: Key) -> "DesignPrior | None":
        if scenario.uncertain is None or not scenario.is_uncertain:
            return None
        effects = none_at(design, scenario)
        effects = np.zeros(()) if effects is None else effects
        shape = len(design.treated), len(design.subgroups)
        return DesignPrior(model_of(design), scenario, scenario.uncertain, key, effects, shape)

    def _from(self, chances: Floats) -> Draws:
        """Four uniforms for each cell. An arm, or the whole trial, uses its first cell's."""
        own, none, shared, baseline = np.moveaxis(chances.reshape(-1, *self.shape, 4), -1, 0)
        keys = self.keys
        return Draws(
            effects=keys.own_sd * ndtri(own) + keys.shared_sd * ndtri(shared[..., :1]),
            baseline=keys.baseline_sd * ndtri(baseline[:, :1, :1]),
            none=none < keys.p_none,
            none_at=self.none_at,
        )

    def _draws(self, replicate: Ints) -> Draws:
        chances = np.empty((len(replicate), self.shape[0] * self.shape[1], 4))
        _fill(self.key, dense(replicate, np.int64), chances)
        return self._from(chances)

    def effects(self, replicate: Ints) -> Floats:
        """As reported, by (trial, treated arm, subgroup)."""
        return self.model.truths(self.scenario, self._draws(replicate))

    def patients(self, replicate: Ints) -> Patients:
        return self.model.patients(self.scenario, self.key, self._draws(replicate))

    def extremes(self) -> Floats:
        """Effects like `effects`: the worst conceivable, the best, and none if that can happen."""
        low = _FAR
        high = 1 - _FAR
        corners = np.array([[low, high, low, low], [high, high, high, high], [0.5, 0, 0.5, 0.5]])
        chances = np.repeat(corners[:, None], self.shape[0] * self.shape[1], axis=1)
        return self.model.truths(self.scenario, self._from(chances))
