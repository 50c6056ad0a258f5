"""The closed test for one trial, from its patients, written from the manual."""

import math
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from trialsim.spec.closed_test.spending import schedule_of
from twins.plain_odds import rank_test

OPEN = ("continue", "follow-up")


def t_test(rows, null, controlled):
    """Least squares on the arm and, with a control, the stratum. Rows: (stratum, treated, y)."""
    strata = sorted({stratum for stratum, _, _ in rows}) if controlled else []
    x = np.array(
        [[treated, *(stratum == s for s in strata)] for stratum, treated, _ in rows], float
    )
    y = np.array([y for _, _, y in rows], float)
    if len(rows) <= len(strata) + 1 or np.linalg.matrix_rank(x) <= len(strata):
        return None
    fit = np.linalg.lstsq(x, y, rcond=None)[0]
    df = len(y) - x.shape[1]
    variance = ((y - x @ fit) ** 2).sum() / df * np.linalg.inv(x.T @ x)[0, 0]
    return stdtr(df, -(fit[0] - null) / math.sqrt(variance))


def mantel_haenszel(rows):
    score = variance = pairs = 0
    for stratum in {stratum for stratum, _, _ in rows}:
        own = [(treated, y) for s, treated, y in rows if s == stratum]
        total, n, events = len(own), sum(t for t, _ in own), sum(y for _, y in own)
        if 0 < n < total:
            pairs += 1
            score += sum(t * y for t, y in own) - n * events / total
            variance += n * (total - n) * events * (total - events) / total**2 / (total - 1)
    return (ndtr(-score / math.sqrt(variance)) if variance else 0.5) if pairs else None


def binomial(rows, rate):
    n, events = len(rows), int(sum(y for _, _, y in rows))
    tail = sum(math.comb(n, k) * rate**k * (1 - rate) ** (n - k) for k in range(events, n + 1))
    return tail if n else None


def log_rank(rows, ratio):
    """The score, its variance and the events in one stratum. Rows are (treated, time, event)."""
    score = variance = events = 0
    for treated, time, _ in (row for row in rows if row[2]):
        at_risk = [t for t, until, _ in rows if until >= time]
        if 0 < sum(at_risk) < len(at_risk):
            chance = ratio * sum(at_risk) / (ratio * sum(at_risk) + len(at_risk) - sum(at_risk))
            score += treated - chance
            variance += chance * (1 - chance)
            events += 1
    return np.array([score, variance, events], float)


def followed(trial, arm, subgroup):
    """(treated, months, event) for the patients of a cell and of its control."""
    return [
        (p.cell[0] == arm, round(min(p.finishes, trial.now) - p.enters, 10), seen)
        for p in trial.patients
        if p.cell in ((arm, subgroup), (trial.design.control, subgroup))
        for seen in [bool(p.outcome and p.finishes <= trial.now)]
    ]


def outcomes(trial, arm, subgroups, since=-math.inf):
    return [
        (p.cell[1], p.cell[0] == arm, float(p.outcome))
        for p in trial.patients
        if p.cell[0] in (arm, trial.design.control) and p.cell[1] in subgroups
        if since < p.finishes <= trial.now and p.outcome is not None
    ]


class PlainTest:
    """The critical values are the product's, and are checked apart."""

    def __init__(self, typed, design):
        self.keys, self.populations = typed["test"], typed["populations"]
        self.names = self.keys.get("populations", list(self.populations))
        self.within = [(arm, name) for arm in design.treated for name in self.names]
        sizes = range(1, len(self.within) + 1)
        self.sums = {frozenset(x): 0.0 for n in sizes for x in combinations(self.within, n)}
        self.shares = self.keys.get("information") or [
            x / typed["looks"][-1] for x in typed["looks"]
        ]
        self.critical = schedule_of(design).critical
        self.rejected, self.used, self.since, self.totals, self.z = set(), 0.0, -math.inf, {}, {}

    def _survival(self, trial, arm, name, subgroups, ratio):
        score = variance = 0.0
        for subgroup in subgroups:
            rows = followed(trial, arm, subgroup)
            if trial.design.control:
                now = log_rank(rows, ratio)
            else:
                expected = (
                    ratio * sum(t for _, t, _ in rows) * math.log(2) / trial.design.outcome.median
                )
                now = np.array([sum(e for _, _, e in rows) - expected, expected, 0])
            rise = now - self.totals.get((arm, name, subgroup), 0)
            self.totals[arm, name, subgroup] = now
            if rise[2] > 0 or not trial.design.control:
                score += rise[0]
                variance += max(rise[1], 0.5 * rise[2] * now[1] / max(now[2], 1))
        return ndtr(score / math.sqrt(variance)) if variance > 1e-9 else None

    def stage(self, rules, arm, name):
        trial, subgroups, null = (
            rules.trial,
            rules.members(arm, name),
            self.populations[name]["x_E"],
        )
        if trial.kind == "survival":
            return self._survival(trial, arm, name, subgroups, null)
        rows = outcomes(trial, arm, subgroups, self.since)
        if trial.kind == "ordinal" and not trial.design.outcome.by_utility:
            return rank_test(rows)
        if trial.kind in ("continuous", "ordinal"):
            return t_test(rows, null, bool(trial.design.control))
        return mantel_haenszel(rows) if trial.design.control else binomial(rows, null)

    def joint(self, p):
        if self.keys.get("intersection") == "bonferroni":
            return min(p, default=1) * max(len(p), 1)
        return min((len(p) * x / rank for rank, x in enumerate(sorted(p), start=1)), default=1)

    def claim(self, rules):
        p = {key: self.stage(rules, *key) for key in self.within}
        self.within = [key for key in p if p[key] is not None]
        share = self.shares[rules.look]
        for members in self.sums:
            joint = self.joint([p[key] for key in self.within if key in members])
            self.sums[members] -= math.sqrt(share - self.used) * ndtri(min(joint, 1 - 1e-15))
            if self.sums[members] / math.sqrt(share) >= self.critical[rules.look]:
                self.rejected.add(members)
        self.used, self.since = share, rules.trial.now
        self.z = {key: self.sums[frozenset([key])] / math.sqrt(share) for key in self.within}
        for key in self.within:
            if all(members in self.rejected for members in self.sums if key in members):
                rules.claims[key] = "efficacy"

    def review(self, rules):
        def stays(arm, name):
            going = {rules.cells[arm, s] == "continue" for s in rules.members(arm, name)}
            return rules.claims[arm, name] in OPEN and len(going) == 1

        self.within = [key for key in self.within if stays(*key)]
