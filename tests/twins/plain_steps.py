"""Steps for one trial, written from the manual. Python itself evaluates the conditions."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from trialsim import Query
from twins.plain_forecast import share_in_hand
from twins.plain_odds import likeliest
from twins.plain_rules import OPEN, PlainRules, predictive, value
from twins.plain_test import followed, log_rank, outcomes


def listed(names):
    return [names] if isinstance(names, str) else names or []


def ratio(top, bottom):
    return top / bottom if bottom else math.inf if top else math.nan


class Functions:
    """Of the conditions, for one arm."""

    def __init__(self, rules, arm):
        self.rules, self.arm, self.trial = rules, arm, rules.trial

    def _subgroups(self, name):
        return [name] if name in self.rules.subgroups else self.rules.members(self.arm, name)

    def _key(self, name, key, look):
        own = name in self.rules.subgroups
        keys = self.rules.rules if own else self.rules.populations[name]
        return value(keys[key], key, look, self.rules.subgroups.index(name) if own else 0)

    def _fit(self, name, x):
        """The posterior, and the column of this name in it."""
        rules, judge = self.rules, self.rules.judge
        if name in rules.subgroups:
            points = judge.scale.standardise(np.full((2, len(rules.arms), len(rules.subgroups)), x))
            if ("at", x) not in rules.fits:
                rules.fits["at", x] = rules.analyser.fit(
                    judge.evidence(rules.data), Query(points, False)
                )
            return rules.fits["at", x], rules.subgroups.index(name)
        members = np.array([[np.isin(rules.subgroups, rules.members(a, name))] for a in rules.arms])
        points = judge.pooling.scale.standardise(np.full((2, len(rules.arms), 1), x))
        alone = replace(judge, prevalence=(judge.prevalence[list(rules.populations).index(name)],))
        return alone.pool(rules.data, members[None], points, False), 0

    def p_better(self, name, x=None):
        posterior, k = self._fit(name, self._key(name, "x_E", self.rules.look) if x is None else x)
        return 1 - posterior.below[0, 0, self.rules.arms.index(self.arm), k]

    def p_worse(self, name, x=None):
        return 1 - self.p_better(name, self._key(name, "x_F", self.rules.look) if x is None else x)

    def meets(self, name):
        return bool(self._subgroups(name)) and self.rules.test(self.arm, name, "E")

    def fails(self, name):
        return bool(self._subgroups(name)) and self.rules.test(self.arm, name, "F")

    def _predicted(self, name, to_the_end):
        rules, last = self.rules, self.rules.last
        if rules.look == last:
            return math.nan
        states = rules.before if name in rules.subgroups else rules.cells
        cells = [(self.arm, s) for s in self._subgroups(name)]
        share = share_in_hand(self.trial, cells, states, to_the_end)
        p = self.p_better(name, self._key(name, "x_E", last))
        return predictive(p, self._key(name, "P_E", last), share)

    def predictive(self, name):
        return self._predicted(name, True)

    def predictive_now(self, name):
        return self._predicted(name, False)

    def _hazard_ratio(self, subgroups):
        strata = [followed(self.trial, self.arm, s) for s in subgroups]
        if not self.trial.design.control:
            rows = [row for stratum in strata for row in stratum]
            expected = sum(t for _, t, _ in rows) * math.log(2) / self.trial.design.outcome.median
            return ratio(sum(event for _, _, event in rows), expected)

        def score(log_ratio):
            return sum(log_rank(rows, math.exp(log_ratio))[0] for rows in strata)

        if not sum(log_rank(rows, 1)[2] for rows in strata):
            return math.nan
        if score(-12) < 0 or score(12) > 0:
            return 0.0 if score(-12) < 0 else math.inf
        return math.exp(brentq(score, -12, 12, xtol=1e-6))

    def _common_odds(self, rows):
        pairs = [(x[2], y[2]) for x in rows for y in rows if x[0] == y[0] and x[1] and not y[1]]
        wins, losses = any(x > y for x, y in pairs), any(x < y for x, y in pairs)
        if not (wins and losses):
            return ratio(float(wins), float(losses))
        levels = [float(level) for level in self.trial.design.outcome.levels]
        tables = [
            [[rows.count((s, treated, y)) for y in levels] for treated in (False, True)]
            for s in {row[0] for row in rows}
        ]
        return round(math.exp(likeliest(tables)), 5)

    def observed(self, name):
        if self.trial.kind == "survival":
            return self._hazard_ratio(self._subgroups(name))
        rows = outcomes(self.trial, self.arm, self._subgroups(name))
        if not self.trial.design.control:
            return round(np.mean([y for _, _, y in rows]), 12) if rows else math.nan
        if self.trial.kind == "ordinal" and not self.trial.design.outcome.by_utility:
            return self._common_odds(rows)
        top = bottom = 0.0
        for subgroup in self._subgroups(name):
            new, old = ([y for s, t, y in rows if (s, t) == (subgroup, x)] for x in (True, False))
            if not (new and old):
                continue
            total = len(new) + len(old)
            if self.trial.typed["outcome"].get("effect") == "odds_ratio":
                top += sum(new) * (len(old) - sum(old)) / total
                bottom += sum(old) * (len(new) - sum(new)) / total
            else:
                top += (np.mean(new) - np.mean(old)) * len(new) * len(old) / total
                bottom += len(new) * len(old) / total
        return round(ratio(top, bottom), 12)

    def n(self, name):
        return sum(self.trial.seen((self.arm, s)) for s in self._subgroups(name))

    def events(self, name):
        arms = self.arm, self.trial.design.control
        return sum(self.trial.events[a, s] for a in arms for s in self._subgroups(name))

    def _test(self, name):
        test = self.rules.closed_test
        return test if test and name in test.names else None

    def z(self, name):
        if test := self._test(name):
            return test.z.get((self.arm, name), math.nan)
        return ndtri(np.clip(self.p_better(name), 1e-12, 1 - 1e-12))

    def _goal(self, name):
        looks, look = self.trial.typed["looks"], self.rules.look
        if look == self.rules.last:
            return math.nan, math.nan
        if test := self._test(name):
            return test.shares[look], test.critical[-1]
        return looks[look] / looks[-1], ndtri(self._key(name, "P_E", self.rules.last))

    def conditional_power(self, name):
        r, c = self._goal(name)
        return ndtr((self.z(name) / math.sqrt(r) - c) / math.sqrt(1 - r))

    def size_for(self, name, power):
        (r, c), z, m = self._goal(name), self.z(name), self.trial.typed["looks"][self.rules.look]
        needed = np.maximum((c - z * math.sqrt(r)) / math.sqrt(1 - r) + ndtri(power), 0)
        return math.inf if z <= 0 else m + m * needed**2 / z**2

    def p_best(self, name):
        """Of at most two arms."""
        kept = [a for a in self.rules.arms if self.rules.status(a, name) != "futility"]
        if kept == [self.arm] or self.arm not in kept:
            return float(self.arm in kept)
        posterior, k = self._fit(name, self._key(name, "x_E", self.rules.look))
        mean, sd = posterior.mean[0, :, k], posterior.sd[0, :, k]
        return ndtr((mean - mean[::-1]) / math.hypot(*sd))[self.rules.arms.index(self.arm)]

    def live(self, name):
        return self.rules.status(self.arm, name) in OPEN

    def claimed(self, name):
        return self.rules.status(self.arm, name) == "efficacy"

    def dropped(self, name):
        return self.rules.status(self.arm, name) == "futility"

    def recruiting(self, name):
        return any(self.rules.cells[self.arm, s] == "continue" for s in self._subgroups(name))


class PlainSteps(PlainRules):
    """In `cells`, "continue" is any that recruits, even if it is claimed."""

    def __init__(self, typed, *parts):
        super().__init__(typed, *parts)
        self.steps, self.constants = typed["steps"], typed.get("constants", {})
        self.won, self.fixed = set(), {}

    def members(self, arm, name):
        return self.fixed.get((arm, name)) or super().members(arm, name)

    def status(self, arm, name):
        return "efficacy" if (arm, name) in self.won else (self.cells | self.claims)[arm, name]

    def live(self, arm):
        return [x for x in (*self.subgroups, *self.populations) if self.status(arm, x) in OPEN]

    def steps_at(self, look):
        def applies(when):
            if when in ("interim", "final"):
                return (look == self.last) == (when == "final")
            return when is None or look + 1 in np.ravel(when)

        return [step for step in self.steps if applies(step.get("look"))]

    def may_raise_the_cap(self, look):
        return any("max_total" in step for step in self.steps_at(look))

    def evaluate(self, text, arm, it):
        functions = Functions(self, arm)
        names = {name: getattr(functions, name) for name in dir(functions) if name[0] != "_"}
        names |= {"it": it, "look": self.look + 1, "month": self.trial.now, **self.constants}
        names |= {"subgroups": self.subgroups, "populations": list(self.populations)}
        names["min"] = lambda *x: np.min(x if len(x) > 1 else [*x[0]])
        names["max"] = lambda *x: np.max(x if len(x) > 1 else [*x[0]])
        return eval(str(text), names)

    def claim(self, arm, name):
        if name in self.live(arm) and name in self.subgroups:
            self.won.add((arm, name))
            if self.cells[arm, name] == "follow-up":
                self.cells[arm, name] = "efficacy"
        elif name in self.live(arm):
            self.fixed[arm, name] = self.members(arm, name)
            self.claims[arm, name] = "efficacy"

    def drop(self, arm, name):
        if name in self.live(arm):
            (self.cells if name in self.subgroups else self.claims)[arm, name] = "futility"
        for other in self.open_populations(arm):
            if not self.members(arm, other):
                self.claims[arm, other] = "futility"

    def close(self, arm, name):
        for s in [name] if name in self.subgroups else self.members(arm, name):
            if self.cells[arm, s] == "continue":
                self.cells[arm, s] = "efficacy" if (arm, s) in self.won else "follow-up"

    def end(self, arm):
        won = [name for name in self.populations if self.claims[arm, name] == "efficacy"]
        for s in self.subgroups:
            self.close(arm, s)
            if self.cells[arm, s] in OPEN:
                is_covered = any(s in self.members(arm, name) for name in won)
                self.cells[arm, s] = "covered" if is_covered else "inconclusive"
        for name in self.open_populations(arm):
            self.claims[arm, name] = "inconclusive"

    def judged(self, step, arm):
        """Those of its `each` for which it holds, and the sizes that it then asks for."""
        kinds = {"subgroup": self.subgroups, "population": list(self.populations)}
        each = step.get("each") or [None]
        each = kinds.get(each, [each]) if isinstance(each, str) else each
        holding = [
            it for it in each if self.live(arm) and self.evaluate(step.get("if", True), arm, it)
        ]
        sizes = {}
        for key in {"final_look", "max_total"} & set(step):
            asked = [self.evaluate(step[key], arm, it) for it in holding]
            if asked := [x for x in asked if not math.isnan(x)]:
                sizes[key] = math.ceil(max(asked) - 1e-9)
        return holding, sizes

    def resize(self, wanted):
        trial, planned = self.trial, self.trial.typed["looks"]
        going = [wanted[arm] for arm in self.arms if self.live(arm)]
        final = max((x["final_look"] for x in going if "final_look" in x), default=trial.final)
        total = max((x["max_total"] for x in going if "max_total" in x), default=trial.total)
        if any("final_look" in x for x in going):
            wait = trial.delay if trial.by == "months" else 0
            final = max(final, min(planned[self.look] + wait, planned[-1]))
        if any({"final_look", "max_total"} & set(step) for step in self.steps):
            trial.resize(final, total)

    def apply(self):
        wanted = {arm: {} for arm in self.arms}
        for step in self.steps_at(self.look):
            for arm, (holding, sizes) in {arm: self.judged(step, arm) for arm in self.arms}.items():
                wanted[arm] |= sizes
                for action in ("claim", "drop", "close") if holding else ():
                    for name in listed(step.get(action)):
                        for target in holding if name == "it" else [name]:
                            getattr(self, action)(arm, target)
                if holding and step.get("stop"):
                    self.end(arm)
        for arm in self.arms:
            if self.look == self.last or not self.live(arm):
                self.end(arm)
        if self.look < self.last:
            self.resize(wanted)
