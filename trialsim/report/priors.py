"""The part of a design's description that is about its informative priors."""

from trialsim.outcomes.kinds import model_of
from trialsim.spec import informative
from trialsim.spec.design import Design

TOPIC = "Informative priors"


def topic(design: Design) -> dict[str, list[str]]:
    """Empty if it has none, and then the engine, which is slow to load, is not needed."""
    of_control = informative.of_control(design)
    own = {label: informative.of_analyser(design, label) for label in design.analysers}
    if not (of_control or any(own.values())):
        return {}
    from trialsim.engine import prior_chance

    lines = list(of_control)
    for label, sentence in own.items():
        lines += [sentence] if sentence else []
        lines += prior_chance.in_words(design, label) if sentence or of_control else []
    mixtures = (informative.effect_mixture(design, label) for label in design.analysers)
    if design.populations and (model_of(design).history() or any(mixtures)):
        others = "Populations and the test" if design.test else "Populations"
        lines.append(f"{others} use no prior from earlier trials: only the cells' posteriors do.")
    return {TOPIC: lines}
