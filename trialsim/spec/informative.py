"""A design's informative priors: what each is worth, and the same design without them."""

import math
from collections.abc import Iterator

from trialsim.keys.formatting import series
from trialsim.keys.information import normal_information
from trialsim.keys.mixture import Component, Mixture, in_words
from trialsim.keys.options import IndOptions, Options
from trialsim.outcomes.base.history import VAGUE
from trialsim.outcomes.kinds import model_of
from trialsim.spec.design import Design


def effect_mixture(design: Design, label: str) -> Mixture | None:
    options = design.analysers[label].options
    return options.prior if isinstance(options, IndOptions) else None


def borrows(design: Design, label: str) -> bool:
    """Whether this analyser has a mixture from earlier trials, on the control or on the effect."""
    return bool(model_of(design).history() or effect_mixture(design, label))


def without_mixtures(design: Design, label: str) -> Design:
    """With this analyser alone, and the default priors in their place."""
    data = design.to_dict()
    entry = data["analysers"][label]
    entry.pop("prior", None)
    outcome = data["outcome"]
    outcome.pop("control_prior", None)
    return design.replace({"outcome": outcome, "analysers": {label: entry}, "calibration": None})


def _worth(size: float, noun: str) -> str:
    if math.isnan(size):
        return (
            "has no effective sample size, since two components have different shapes of 1 or less"
        )
    digits = 0 if size >= 10 else 1
    return f"has an effective sample size of {max(size, 0):,.{digits}f} {noun}"


def of_control(design: Design) -> list[str]:
    """Sentences about the control's prior."""
    history = model_of(design).history()
    if history is None:
        size = model_of(design).control_size()
        return [f"The control's prior {_worth(size, 'controls')}."] if size > VAGUE else []
    alike: dict[Mixture, list[str]] = {}
    for subgroup, mixture in zip(design.subgroups, history.mixtures, strict=True):
        alike.setdefault(mixture, []).append(f"'{subgroup}'")
    lines = []
    for mixture, names in alike.items():
        where = " in each subgroup" if len(names) > 1 else ""
        if len(alike) > 1:
            where = f" in {series(names)}"
        lines.append(
            f"The control's {history.quantity}{where} has the prior {in_words(mixture)}. "
            f"That {_worth(history.size(mixture), 'controls')}."
        )
    return lines


def of_analyser(design: Design, label: str) -> str:
    """A sentence about its own prior, if that is informative."""
    options = design.analysers[label].options
    if not isinstance(options, IndOptions):
        return ""
    if options.beta:
        size = sum(options.beta)
        noun = "treated patients" if design.control else "patients"
    else:
        single = Component(normal=(options.prior_mean, math.sqrt(options.prior_variance)))
        size = model_of(design).unit_variance() * normal_information(options.prior or (single,))
        noun = "events" if design.outcome.timed else "patients"
        noun += " in each arm" if design.control else ""
    is_chosen = options.model_fields_set & {"beta", "prior_mean", "prior_variance"}
    if not (options.prior or (is_chosen and size > VAGUE) or (options.beta and design.control)):
        return ""
    return f"{label}'s prior {_worth(size, noun)}."


def _unread(design: Design) -> Iterator[str]:
    for label in design.analysers:
        claims = design.claims(label)
        if borrows(design, label) and not isinstance(design.analysers[label].options, Options):
            yield f"The plug-in {label} sees control_prior only if it reads data.log_likelihood."
        if borrows(design, label) and claims and "" not in claims:
            yield (
                f"{label} claims only populations, whose fits use no prior from earlier trials. "
                "For that prior to count toward a claim, give the cells rules.x_E and rules.P_E."
            )


def _unscaled(name: str, weights: list[float]) -> Iterator[str]:
    """Weights that look like proportions, and are not, may hide a slip."""
    if max(weights) < 1 and abs(sum(weights) - 1) > 0.011:
        yield f"The weights of {name} add up to {sum(weights):g}, and were scaled to add up to 1."


def prior_concerns(design: Design) -> list[str]:
    history = model_of(design).history()
    mixtures = [("control_prior", mixture) for mixture in (history.mixtures if history else ())]
    mixtures += [
        (f"{x}'s prior", own) for x in design.analysers if (own := effect_mixture(design, x))
    ]
    found = list(_unread(design))
    for name, mixture in mixtures:
        found += _unscaled(name, [component.weight for component in mixture])
    if weights := [scenario.weight for scenario in design.scenarios if scenario.weight]:
        found += _unscaled("the scenarios", weights)
    return found
