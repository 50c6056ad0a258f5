"""Scenarios in which some claim would be false, made from a design."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.spec import planned
from trialsim.spec.averages import averages
from trialsim.spec.check_recruitment import needs_rate
from trialsim.spec.design import Design, fault
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.most_patients import most_patients
from trialsim.support.arrays import Floats

GLOBAL_NULL = "global null"
FUTILE = -1
NULL = 0
EFFECTIVE = 1
_MOST_ROUNDS = 30
_SETTLED = 1e-5
_MOST_HARM = 4.0  # a log ratio
_LEAST_MARGIN = 0.1  # standard errors


class Pattern(NamedTuple):
    states: tuple[int, ...]  # by treated cell
    margin: float = 0.0  # of the effective cells over x_E, in standard errors of a typical cell
    setting: str = ""  # one of the design's `null_settings`
    # A population whose own x_E is the boundary, and on which its weighted mean is made to fall.
    population: str = ""

    def with_states(self, states: np.ndarray, margin: float) -> "Pattern":
        margin = margin if (states == EFFECTIVE).any() else 0.0
        return self._replace(states=tuple(states.ravel().tolist()), margin=margin)


def _borrowed(design: Design) -> dict[str, Any]:
    """What a null scenario must take from the design's first, because the design lacks it."""
    if not design.looks:
        needed = "cell_sizes"
    elif needs_rate(design) and not design.recruitment.rate:
        needed = "rate"
    else:
        return {}
    given = [getattr(s, needed) for s in design.scenarios if getattr(s, needed) is not None]
    if not given:
        cause = f"null scenarios need 'looks' and recruitment, or a scenario with '{needed}'"
        raise fault(design, ("looks",), cause)
    return {needed: given[0]}


def conflicts(design: Design) -> dict[str, Any]:
    """The settings in which the control contradicts its prior, if it has one."""
    model = model_of(design)
    first = next(iter(design.scenarios), None)
    return model.conflict_settings(planned.controls(design, first)) if model.history() else {}


def null_settings(design: Design) -> dict[str, Any]:
    return model_of(design).null_settings() | conflicts(design)


def boundary(design: Design, label: str, population: str = "") -> Floats:
    """The final x_E by treated cell: a population's, or the cells' own, or else the first one."""
    claims = design.claims(label)
    criteria = design.criteria(label)[population] if population else next(iter(claims.values()))
    values = design.rule_values(criteria, "x_E")
    assert values is not None
    return np.broadcast_to(values[-1], (len(design.treated), len(design.subgroups)))


def _balanced(
    design: Design,
    label: str,
    pattern: Pattern,
    effects: Floats,
    with_effects: Callable[[Floats], Scenario],
) -> Floats | None:
    """The population's other subgroups are harmed by just what offsets the effective ones.

    None if no harm could, as when they have few events to lose.
    """
    scale = scale_of(design)
    edge = boundary(design, label, pattern.population)
    population = design.populations_for(label)[pattern.population]
    members = np.array([population.members(design.subgroups)])
    others = (np.reshape(pattern.states, edge.shape) != EFFECTIVE) & members
    # A ratio's weights move with the effects. Aim a hair short, so as to end on the null's side.
    aim = scale.linear(edge) - (scale.sign * 2 * _SETTLED if scale.ratio else 0.0)
    values = scale.linear(effects)
    for _ in range(_MOST_ROUNDS):
        found = averages(design, with_effects(effects), {pattern.population: population})
        weights = found.weights(members)[:, 0]
        surplus = ((values - aim) * weights).sum(axis=1, keepdims=True) * others
        shift = surplus / np.maximum((others * weights).sum(axis=1, keepdims=True), 1e-300)
        values = values - shift
        if not scale.ratio:
            return values
        if np.abs(values - aim).max() > _MOST_HARM:
            break
        effects = np.exp(values)
        if np.abs(shift).max() < _SETTLED:
            return effects
    return None


def _typical_error(design: Design, edge: Floats, null: Scenario) -> float:
    """Of one cell's standardised estimate at the final look."""
    events = looks_of(design).final_events()
    amount = events if np.isfinite(events) else most_patients(design, null)
    per_cell = amount / len(design.arms) / len(design.subgroups)
    return model_of(design).standard_error(edge, per_cell)


def scenario(design: Design, label: str, pattern: Pattern, name: str) -> Scenario:
    outcome = design.outcome
    borrowed = _borrowed(design)
    rules = design.rules_for(label)
    scale = scale_of(design)
    edge = boundary(design, label, pattern.population)
    while name in {entry.name for entry in design.scenarios}:
        name += " (made)"

    def with_effects(effects: Floats, setting: str = pattern.setting) -> Scenario:
        keys = model_of(design).scenario_for(effects, null_settings(design)[setting])
        return outcome.scenario_keys.model_validate({"name": name, **keys, **borrowed})

    null = with_effects(edge, "")
    if not design.scenarios:  # nothing has yet shown that this design can be simulated
        design.replace({"scenarios": [null.model_dump(mode="json", exclude_unset=True)]})
    error = _typical_error(design, edge, null)
    efficacy = scale.standardise(edge)
    futility = design.rule_values(rules, "x_F") if rules else None
    gap = 0.0 if futility is None else np.maximum(efficacy - scale.standardise(futility[-1]), 0)
    states = np.reshape(pattern.states, edge.shape)
    offset = np.select(
        [states == EFFECTIVE, states == FUTILE], [pattern.margin * error, -gap - 4 * error]
    )
    # Null cells take x_E as typed, so that no rounding can lift them over it.
    digits = 2 - int(np.floor(np.log10(error * scale.sd)))
    effects = np.where(states == NULL, edge, scale.restore(efficacy + offset).round(digits))
    if not (pattern.population and states.any()):
        return with_effects(effects)
    effects = effects.clip(1e-3) if scale.ratio else effects
    if (balanced := _balanced(design, label, pattern, effects, with_effects)) is not None:
        return with_effects(balanced)
    if pattern.margin < _LEAST_MARGIN:
        return with_effects(edge)
    return scenario(design, label, pattern._replace(margin=pattern.margin / 2), name)


def _global_name(design: Design, label: str, pattern: Pattern) -> str:
    spec = design.analysers[label]
    words = [f"{GLOBAL_NULL} of {pattern.population[:60]}" if pattern.population else GLOBAL_NULL]
    if pattern.setting:
        words.append(pattern.setting)
    if any("x_E" in keys for keys in (spec.rules, *spec.populations.values())):
        words.append(label[:80])  # its boundary is its own
    return ", ".join(words)


def global_nulls(design: Design, label: str) -> dict[Pattern, Scenario]:
    """Every treated cell on each of the analyser's efficacy boundaries, in each null setting."""
    states = (NULL,) * (len(design.treated) * len(design.subgroups))
    edges: dict[bytes, str] = {boundary(design, label).tobytes(): ""}
    for title in design.claims(label):
        edges.setdefault(boundary(design, label, title).tobytes(), title)
    found = {}
    for title in edges.values():
        for setting in model_of(design).null_settings():
            pattern = Pattern(states, 0.0, setting, title)
            found[pattern] = scenario(design, label, pattern, _global_name(design, label, pattern))
    return found
