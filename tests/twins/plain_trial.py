"""A trial, one patient at a time, written from the manual and not from the engine."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from trialsim.keys.values import by_cell
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.outcomes.survival.risk import summarise
from twins.plain_rules import PlainRules
from twins.plain_steps import PlainSteps

ENDINGS = ("efficacy", "futility", "covered")


@dataclass
class Patient:
    cell: tuple[str, str]
    enters: float
    finishes: float
    outcome: float | None  # for survival, whether it ends in the event
    lost: bool = False


class PlainTrial:
    """`typed` is the design as a mapping. It must give a rate."""

    def __init__(self, typed, design, analyser, judge, chance):
        self.design, self.chance, self.typed = design, chance, typed
        kind = PlainSteps if "steps" in typed else PlainRules
        self.rules = kind(typed, design, analyser, judge)
        self.kind, self.scenario = typed["outcome"].get("type", "continuous"), typed["scenarios"][0]
        self.plan, self.looks = typed["recruitment"] | self.scenario, typed["looks"]
        self.by = typed.get("looks_by", "events" if self.kind == "survival" else "completed")
        self.planned_dropout = typed["recruitment"].get("dropout", 0)
        self.all_cells = [(a, s) for a in design.arms for s in design.subgroups]
        self.ratio = self.plan.get("ratio", dict.fromkeys(design.arms, 1))
        self.delay, self.tables = self.plan.get("delay", 0), {}
        self.patients, self.count, self.screened, self.now = [], Counter(), 0, 0.0
        self.set_sizes(self.looks[-1], self.plan.get("max_total", math.inf))
        self.appeal, self.blocks = None, {s: Counter() for s in design.subgroups}
        self.longest = self.plan.get("max_follow_up", math.inf)
        self.after_last = self.plan.get("months_after_last", math.inf)
        self.arrival = cache(chance.arrival)
        self.wait_for_arrival(0.0)

    def set_sizes(self, final, total):
        self.final, self.total = final, total
        counts_patients = self.by in ("completed", "enrolled")
        last = max(final, len(self.patients)) if counts_patients else final
        self.looks = [x if x < final else last for x in self.typed["looks"][:-1]] + [last]
        months = final if self.by == "months" else math.inf
        self.ends = min(self.plan.get("max_months", math.inf), months)
        self.most = min(total, final if counts_patients else math.inf)

    def resize(self, final, total):
        """If recruitment had ended, it starts again from now."""
        last = len(self.looks) - 1
        if not self.recruiting(last) or self.now >= self.ends - self.delay:
            self.wait_for_arrival(self.now)
        self.set_sizes(final, total)

    def is_last(self, look):
        return look == len(self.looks) - 1 or self.typed["looks"][look] >= self.final

    def of(self, values, cell):
        d = self.design
        if id(values) not in self.tables:
            self.tables[id(values)] = values, by_cell(values, d.arms, d.subgroups)
        return self.tables[id(values)][1][d.arms.index(cell[0])][d.subgroups.index(cell[1])]

    def rate(self, month):
        ramp = self.plan["rate"] if isinstance(self.plan["rate"], dict) else {0: self.plan["rate"]}
        return ramp[max(start for start in ramp if start <= month)], max(ramp.values())

    def month_after(self, month, arrivals):
        """When so many more are expected."""
        ramp = self.plan["rate"] if isinstance(self.plan["rate"], dict) else {}
        for change in (start for start in ramp if start > month):
            if arrivals <= (expected := (change - month) * self.rate(month)[0]):
                break
            month, arrivals = change, arrivals - expected
        return month + arrivals / self.rate(month)[0]

    def wait_for_arrival(self, month):
        wait, self.for_subgroup, self.for_arm = self.arrival(self.screened)
        self.next_arrival = self.month_after(month, -math.log(wait))

    def cap(self, cell, look):
        own = self.of(self.plan["max_per_cell"], cell) if "max_per_cell" in self.plan else math.inf
        return min(own, self.looks[look]) if self.by == "cell" else own

    def weights(self, subgroup, look):
        """Of the arms that recruit in a subgroup."""
        arms = [a for a in self.design.treated if self.rules.cells[a, subgroup] == "continue"]
        weights = {arm: self.ratio[arm] for arm in arms}
        control = (
            {self.design.control: self.ratio[self.design.control]} if self.design.control else {}
        )
        if arms and self.appeal:
            treated = sum(weights.values())
            floor = self.plan["floor"] * (treated + sum(control.values()))
            pull = {arm: weights[arm] * (self.appeal[arm, subgroup] + 1e-6) for arm in arms}
            spare = (treated - floor * len(arms)) / sum(pull.values())
            weights = {arm: floor + spare * pull[arm] for arm in arms}
        weights = {
            arm: weight
            for arm, weight in (weights | control).items()
            if self.count[arm, subgroup] < self.cap((arm, subgroup), look)
        }
        wanted = arms if self.by == "cell" else [arm for arm in arms if arm in weights]
        return weights if wanted else {}

    def recruiting(self, look):
        if len(self.patients) >= self.most:
            return {}
        return {(a, s): w for s in self.design.subgroups for a, w in self.weights(s, look).items()}

    @staticmethod
    def pick(weights, uniform):
        point = uniform * sum(weights.values())
        for key, weight in weights.items():
            if (point := point - weight) < 0:
                return key

    def stretch(self, look):
        """The patients among whom the next quotas are divided."""
        size = len(self.patients)
        if self.by not in ("completed", "enrolled"):
            return 2**24 - size
        last = len(self.looks) - 1
        most = min(self.most, sum(self.cap(cell, last) for cell in self.all_cells))
        most = min(most, next(target for target in self.looks if target > size))
        deadline = min(self.ends - self.delay, self.due(look) or math.inf)
        coming, month = 0, self.next_arrival
        while size + coming < most and month <= deadline:
            coming += 1
            month = self.month_after(month, -math.log(self.arrival(self.screened + coming)[0]))
        return coming

    def deal(self, cells, look):
        """The cells of a whole stretch of patients, in their order."""
        start, patients = len(self.patients), self.stretch(look)
        luck = [self.chance.quota(start, i) for i in range(len(self.all_cells) + 1)]
        order = []
        for i, cell in enumerate(self.all_cells):
            other = int(luck[i][0] * (i + 1))
            order.append(cell)
            order[i], order[other] = order[other], order[i]
        shares = np.cumsum([cells.get(cell, 0) for cell in order])
        edges = np.floor(patients * shares / shares[-1] + luck[-1][0]).astype(int)
        quotas = dict(zip(order, np.diff(edges, prepend=0), strict=True))
        turns = [
            ((turn + luck[i][1]) / quotas[cell], cell)
            for i, cell in enumerate(self.all_cells)
            for turn in range(min(quotas[cell], 400))  # no trial here has more
        ]
        return [cell for _, cell in sorted(turns)]

    def assign(self, cells, look):
        d = self.design
        if prevalence := self.plan.get("prevalence"):
            subgroup = self.pick(dict(zip(d.subgroups, prevalence, strict=True)), self.for_subgroup)
            arm = self.pick({a: cells.get((a, subgroup), 0) for a in d.arms}, self.for_arm)
        else:
            self.dealt = self.dealt or self.deal(cells, look)
            arm, subgroup = self.dealt.pop(0)
        if arm and "block" in self.plan:
            left, arms = self.blocks[subgroup], [a for a in d.arms if (a, subgroup) in cells]
            if not any(left[a] for a in arms):
                for a in d.arms:
                    left[a] = self.plan["block"] // sum(self.ratio.values()) * self.ratio[a]
            arm = self.pick({a: left[a] for a in arms}, self.for_arm)
            left[arm] -= 1
        return arm and (arm, subgroup)

    def admit(self, cell):
        months, outcome = self.chance.patient(self, cell)
        lost = self.kind == "survival" and not outcome and months < self.longest
        if months > self.longest:
            months, outcome = self.longest, False
        self.patients.append(
            Patient(cell, self.next_arrival, self.next_arrival + months, outcome, lost)
        )
        self.count[cell] += 1

    def watched(self, states=None):
        """The cells whose events count."""
        live = self.rules.open_cells(states or self.rules.cells)
        if name := self.typed.get("events_in"):
            live = [cell for cell in live if cell[1] in self.rules.members(cell[0], name)] or live
        return {*live, *((self.design.control, s) for _, s in live)}

    def due(self, look):
        """The month of the look, if the patients so far settle it."""
        target = self.looks[look]
        if self.by == "months":
            return target
        if self.by == "events":
            watched = self.watched()
            months = sorted(p.finishes for p in self.patients if p.outcome and p.cell in watched)
            return months[target - 1] if len(months) >= target else None
        if self.by == "cell":
            arms = {a for s in self.design.subgroups for a in self.weights(s, look)}
            if self.next_arrival > self.ends - self.delay:  # no control can come to fill up
                arms -= {self.design.control}
            return None if arms else self.last_outcome()
        if len(self.patients) < target:
            return None
        if self.by == "completed":
            return self.patients[target - 1].finishes
        return self.last_outcome() if self.is_last(look) else self.patients[target - 1].enters

    def last_outcome(self):
        watched = self.watched() if self.kind == "survival" else self.all_cells
        return max((p.finishes for p in self.patients if p.cell in watched), default=0)

    def advance(self, look):
        """Go on to the look, and say whether it is the final analysis."""
        self.dealt = []
        closes = self.ends - self.delay
        if self.by == "cell" and look:  # nobody entered while the cells waited
            self.wait_for_arrival(self.now)
        while (cells := self.recruiting(look)) and self.next_arrival <= closes:
            if (month := self.due(look)) is not None and self.next_arrival > month:
                break
            if cell := self.assign(cells, look):
                self.admit(cell)
                if self.count[cell] >= self.cap(cell, look):
                    self.dealt = []
            self.screened += 1
            self.wait_for_arrival(self.next_arrival)
        month = reached = self.due(look)
        if reached is None:  # it gives way to the final analysis, once all the data are in
            month = max(self.last_outcome(), (closes if cells else 0) + self.delay)
        if self.kind != "survival" and "continue" not in self.rules.cells.values():
            month = self.last_outcome()
        full = not self.recruiting(len(self.looks) - 1)
        limit = min(self.ends, self.patients[-1].enters + self.after_last) if full else self.ends
        self.now = max(min(month, limit), self.now)
        spent = (full or self.now >= closes) and self.now >= self.last_outcome()
        if "continue" in self.rules.cells.values() and self.rules.may_raise_the_cap(look):
            spent = False
        return self.is_last(look) or reached is None or spent or self.now >= limit

    def data(self):
        shape = 1, len(self.design.arms), len(self.design.subgroups)
        done = [p for p in self.patients if p.finishes <= self.now]
        self.finished, self.events = (
            Counter(p.cell for p in done),
            Counter(p.cell for p in done if p.outcome),
        )
        self.lost = Counter(p.cell for p in done if p.lost)
        if self.kind == "survival":
            self.n, control = self.count, self.design.control
            columns = zip(
                *(
                    (
                        round(min(p.finishes, self.now) - p.enters, 10),
                        p.outcome and p.finishes <= self.now,
                        self.all_cells.index(p.cell),
                    )
                    for p in self.patients
                ),
                strict=True,
            )
            arrays = (np.array([column]) for column in columns)
            return summarise(*arrays, shape[1:], self.design.arms.index(control) if control else -1)
        seen = [
            [p.outcome for p in done if p.cell == c and p.outcome is not None]
            for c in self.all_cells
        ]
        self.n = dict(zip(self.all_cells, map(len, seen), strict=True))
        n, totals = (np.reshape([f(x) for x in seen], shape) for f in (len, sum))
        if self.kind == "binary":
            return Counts(n, totals)
        if self.kind == "ordinal":
            counts = [[x.count(float(level)) for level in self.design.outcome.levels] for x in seen]
            return Tables(n, np.reshape(counts, (*shape, -1)).astype(float))
        squares, means = np.reshape([np.dot(x, x) for x in seen], shape), totals / n.clip(1)
        return Cells.empty(shape)._replace(n=n, mean=means, ss=squares - n * means**2)

    def seen(self, cell):
        return self.n[cell]

    def adapt(self, look):
        d, posterior = self.design, self.rules.fit((look, look))
        appeal = (posterior.below[0] * (1 - posterior.below[0])).sum(axis=0)
        if self.plan["adaptive"] == "thompson":
            closed = [
                [self.rules.cells[a, s] != "continue" for s in d.subgroups] for a in d.treated
            ]
            mean, sd = posterior.mean[0] - 1e9 * np.array(closed), posterior.sd[0]
            appeal = ndtr((mean - mean[::-1]) / np.hypot(sd, sd[::-1]))  # of two arms
        self.appeal = dict(zip(self.rules.cells, appeal.ravel(), strict=True))

    def run(self):
        """The numbers that `comparison.engine_numbers` gives for a trial of the engine's."""
        rules = self.rules
        for look in range(len(self.looks)):
            final = self.advance(look)
            rules.decide(self, self.data(), len(self.looks) - 1 if final else look)
            if not rules.goes_on():
                break
            if self.plan.get("adaptive", "none") != "none":
                self.adapt(look)
        states = [*rules.cells.values(), *rules.claims.values()]
        return [
            self.now,
            self.screened,
            rules.reversed(),
            *(counts[cell] for counts in (self.count, self.n) for cell in self.all_cells),
            *(self.events[cell] for cell in self.all_cells if self.kind == "survival"),
            self.lost.total(),
            *(rules.closed_at[cell] for cell in rules.cells),
            *(state == word for word in ENDINGS for state in states),
        ]
