"""A trial, one patient at a time, written from the docs and not from the engine."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from trialsim import Query
from trialsim.keys.values import by_cell, by_name
from trialsim.outcomes.continuous.cells import Cells


@dataclass
class Patient:
    arm: str
    subgroup: str
    finishes: float
    outcome: float | None


class PlainTrial:
    def __init__(self, design, analyser, judge, rng):
        self.design, self.analyser, self.judge, self.rng = design, analyser, judge, rng
        self.scenario, self.plan = design.scenarios[0], design.recruitment
        self.ratio = dict(
            zip(design.arms, by_name(self.plan.ratio or 1, design.arms, ""), strict=True)
        )
        self.state = {(a, s): "open" for a in design.treated for s in design.subgroups}
        self.appeal = None
        self.patients, self.screened, self.quota = [], 0, Counter()
        self.next_arrival = self.wait()

    def setting(self, key):
        return getattr(self.scenario, key) or getattr(self.plan, key)

    def wait(self):
        return self.rng.exponential(1 / self.setting("rate"))

    def weights(self, subgroup):
        """Of the arms, within a subgroup. They add up to the open arms' fixed weights."""
        arms = [arm for arm in self.design.treated if self.state[arm, subgroup] == "open"]
        weights = {arm: self.ratio[arm] for arm in arms}
        control = (
            {self.design.control: self.ratio[self.design.control]}
            if arms and self.design.control
            else {}
        )
        if arms and self.appeal:
            treated = sum(weights.values())
            floor = self.plan.floor * (treated + sum(control.values()))
            pull = {arm: weights[arm] * (self.appeal[arm, subgroup] + 1e-6) for arm in arms}
            weights = {
                arm: floor + (treated - floor * len(arms)) * pull[arm] / sum(pull.values())
                for arm in arms
            }
        return weights | control

    def pick(self, weights):
        return list(weights)[
            np.searchsorted(
                np.cumsum(list(weights.values())), self.rng.random() * sum(weights.values())
            )
        ]

    def assign(self):
        subgroups = self.design.subgroups
        if self.setting("prevalence"):
            subgroup = self.pick(dict(zip(subgroups, self.setting("prevalence"), strict=True)))
            return (self.pick(arms), subgroup) if (arms := self.weights(subgroup)) else None
        cells = {(arm, s): weight for s in subgroups for arm, weight in self.weights(s).items()}
        cell = min(cells, key=lambda c: (self.quota[c] + 0.5) / cells[c] + 1e-9 * self.rng.random())
        self.quota[cell] += 1
        return cell

    def outcome(self, arm, subgroup):
        if self.rng.random() < self.setting("dropout"):
            return None
        d, s = self.design, self.scenario
        mean, sd = (
            by_cell(v, d.arms, d.subgroups)[d.arms.index(arm)][d.subgroups.index(subgroup)]
            for v in (s.means, s.sd or d.outcome.sd)
        )
        if s.distribution == "t":
            return mean + sd * self.rng.standard_t(s.df) * math.sqrt(1 - 2 / s.df)
        return self.rng.normal(mean, sd)

    def recruit(self, count):
        while len(self.patients) < self.design.looks[-1] and (
            len(self.patients) < count or self.next_arrival <= self.patients[count - 1].finishes
        ):
            self.screened += 1
            if cell := self.assign():
                self.patients.append(
                    Patient(*cell, self.next_arrival + self.plan.delay, self.outcome(*cell))
                )
            self.next_arrival += self.wait()

    def analyse(self, count):
        d = self.design
        cells = Cells.empty((1, len(d.arms), len(d.subgroups)))
        for _, a, k in np.ndindex(cells.n.shape):
            here = (
                p
                for p in self.patients[:count]
                if (p.arm, p.subgroup) == (d.arms[a], d.subgroups[k])
            )
            if seen := [p.outcome for p in here if p.outcome is not None]:
                cells.n[0, a, k], cells.mean[0, a, k], cells.ss[0, a, k] = (
                    len(seen),
                    np.mean(seen),
                    np.var(seen) * len(seen),
                )
        self.n = cells.n[0]
        return self.analyser.fit(self.judge.evidence(cells), Query(self.judge.points, full=False))

    def decide(self, posterior, look):
        d, rules, final = self.design, self.design.rules, look == len(self.design.looks) - 1
        for a, arm in enumerate(d.treated):
            meeting = []
            for k, subgroup in enumerate(d.subgroups):
                if self.state[arm, subgroup] == "open" and (
                    final or self.n[d.arms.index(arm), k] >= rules.min_patients
                ):
                    if posterior.below[0, 1, a, k] > rules.P_F:
                        self.state[arm, subgroup] = "futility"
                    elif 1 - posterior.below[0, 0, a, k] > rules.P_E[look]:
                        meeting.append(subgroup)
            if final or meeting == [s for s in d.subgroups if self.state[arm, s] == "open"]:
                self.state |= {(arm, subgroup): "efficacy" for subgroup in meeting}

    def adapt(self, posterior):
        d = self.design
        appeal = (posterior.below[0] * (1 - posterior.below[0])).sum(axis=0)
        if self.plan.adaptive == "thompson":
            is_open = np.array(
                [[self.state[a, s] == "open" for s in d.subgroups] for a in d.treated]
            )
            draws = (
                self.rng.normal(posterior.mean[0], posterior.sd[0], (1000, *is_open.shape))
                - 1e9 * ~is_open
            )
            appeal = (draws == draws.max(axis=1, keepdims=True)).mean(axis=0)
        self.appeal = dict(zip(self.state, appeal.ravel(), strict=True))

    def run(self):
        """The numbers that `engine_numbers` gives for a trial of the engine's."""
        for look, count in enumerate(self.design.looks):
            self.quota.clear()
            self.recruit(count)
            posterior = self.analyse(count)
            self.decide(posterior, look)
            if "open" not in self.state.values():
                break
            if self.plan.adaptive != "none":
                self.adapt(posterior)
        randomised = Counter((p.arm, p.subgroup) for p in self.patients)
        return [
            look + 1,
            self.patients[count - 1].finishes,
            self.screened,
            *(randomised[a, s] for a in self.design.arms for s in self.design.subgroups),
            *self.n.ravel(),
            *(state == word for word in ("efficacy", "futility") for state in self.state.values()),
        ]


def engine_numbers(trials):
    cells = trials.randomised, trials.analysed, trials.decision == 1, trials.decision == 2
    flat = [array.reshape(len(array), -1) for array in cells]
    return np.column_stack([trials.last_look, trials.duration, trials.screened, *flat])
