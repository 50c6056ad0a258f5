"""The share of a survival trial's final events that is in hand, written from the manual."""

import math
from collections import Counter


def _hazards(trial):
    exposure = Counter()
    for patient in trial.patients:
        exposure[patient.cell] += min(patient.finishes, trial.now) - patient.enters
    months_to_one = exposure.total() / (trial.events.total() + 0.5)
    return {c: (trial.events[c] + 1) / (exposure[c] + months_to_one) for c in trial.all_cells}


def _entries(trial, future, states):
    """The months at which the patients to come would enter: at twenty even steps, then the last."""
    shares = dict(zip(trial.design.subgroups, trial.plan.get("prevalence") or [], strict=False))
    recruiting = {s for (_, s), state in states.items() if state == "continue"}
    arrivals = future.total() / (sum(shares[s] for s in recruiting) if shares else 1)
    steps = [*((i + 0.5) / 20 for i in range(20)), 1]
    return [trial.month_after(trial.now, arrivals * step) for step in steps]


def share_of_events(trial, cells, states, to_the_end):
    hazards, more = _hazards(trial), Counter()
    at_risk = [p for p in trial.patients if p.finishes > trial.now]
    future = trial.still_to_come(states) if to_the_end else Counter()
    *entries, last = (
        _entries(trial, future, states)
        if future.total() > 1e-6
        else [max((p.enters for p in at_risk), default=0)]
    )
    end = min(trial.ends, last + trial.after_last)

    def chance(cell, enters):
        months = max(min(end, enters + trial.longest) - max(enters, trial.now), 0)
        leaving = hazards[cell] - math.log(1 - trial.of(trial.planned_dropout, cell)) / 12
        return hazards[cell] / leaving * (1 - math.exp(-leaving * months))

    for patient in at_risk:
        more[patient.cell] += chance(patient.cell, patient.enters)
    for cell, count in future.items():
        more[cell] += sum(count * chance(cell, month) / len(entries) for month in entries)
    part, watched = 1, trial.watched(states)
    if trial.by == "events":
        wanted = max(trial.looks[-1] - sum(trial.events[c] for c in watched), 0)
        part = min(wanted / max(sum(more[c] for c in watched), 1e-9), 1)
    sides = [side for c in cells for side in (c, (trial.design.control, c[1]))]
    held = sum(trial.events[c] for c in sides)
    return held / max(held + part * sum(more[c] for c in sides), 1e-9)
