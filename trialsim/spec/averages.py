"""The weights that make a population's true effect the same average as its estimate.

A stratified fit of a ratio settles where the subgroups' expected scores add up to 0. A subgroup's
score there is its distance from that ratio, times its mean information over the distance. So the
fit tends to an average of logarithms with those means as weights, and they are tabulated here.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.spec import planned, recruitment
from trialsim.spec.design import Design
from trialsim.spec.sections import Population
from trialsim.support.arrays import Bools, Floats

_NODES = 17
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5  # the two-point rule on 0 to 1


@dataclass(frozen=True)
class Averages:
    """Of one scenario's effects, on the scale on which they are averaged."""

    effects: Floats  # (treated arm, subgroup)
    nodes: Floats  # values that an average could take
    table: Floats  # (node, treated arm, subgroup): the sample's weights, if it takes that value
    prevalence: Floats  # (subgroup,)
    by_prevalence: Bools  # (population,)

    def _of_sample(self, members: Bools) -> Floats:
        pulls = self.table * (self.effects - self.nodes[:, None, None])
        scores = np.einsum("...aps,nas->...apn", members, pulls)  # these fall from node to node
        after = (scores > 0).sum(axis=-1, keepdims=True).clip(1, len(self.nodes) - 1)
        high, low = (np.take_along_axis(scores, node, axis=-1) for node in (after - 1, after))
        share = (high / np.maximum(high - low, 1e-300)).clip(0, 1)
        arms = np.arange(len(self.effects))[:, None]
        before, beyond = (self.table[node[..., 0], arms] for node in (after - 1, after))
        return before + share * (beyond - before)

    def weights(self, members: Bools) -> Floats:
        """By (..., arm, population, subgroup), as are `members`. NaN where there are none."""
        members = np.broadcast_to(
            members, np.broadcast_shapes(members.shape, self.effects[:, None].shape)
        )
        chosen = np.where(self.by_prevalence[:, None], self.prevalence, self._of_sample(members))
        total = (members * chosen).sum(axis=-1, keepdims=True)
        return members * chosen / np.where(total > 0, total, np.nan)


def averages(design: Design, scenario: Scenario, populations: Mapping[str, Population]) -> Averages:
    """At the planned final look, with every subgroup open."""
    scale = scale_of(design)
    effects = scale.linear(model_of(design).truth(scenario))
    varies = scale.ratio and effects.max() > effects.min()
    nodes = np.linspace(effects.min(), effects.max(), _NODES if varies else 2)
    between = effects + _GAUSS[:, None, None, None] * (nodes[:, None, None] - effects)
    entries = planned.accrual(design, scenario)
    month = planned.look_month(design, scenario, entries)
    information = model_of(design).information(scenario, entries, month, between)
    return Averages(
        effects,
        nodes,
        information.mean(axis=0) + 1e-100,  # subgroups that are all empty count alike
        recruitment.prevalence(design, None),
        np.array([x.weights == "prevalence" for x in populations.values()], bool),
    )


def by_prevalence(design: Design, scenario: Scenario) -> Averages:
    """The truth of runs that were stored under the first revision of the engine."""
    effects = scale_of(design).linear(model_of(design).truth(scenario))
    return Averages(
        effects,
        np.zeros(2),
        np.ones((2, *effects.shape)),
        recruitment.prevalence(design, scenario),
        np.ones(len(design.populations), bool),
    )
