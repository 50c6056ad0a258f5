"""Cases that restate published designs. Each file says where it departs from its source."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from trialsim.authoring.starter import examples_folder
from trialsim.keys.information import beta_size
from trialsim.live.analyse import analyse
from trialsim.outcomes.kinds import model_of
from trialsim.paper import printed
from trialsim.spec.design import Design, with_analysers
from trialsim.spec.load import load_design
from trialsim.validation.case import ERRORS, Case, Check, simulated

_WHOLE_PATIENT = 0.5  # the sources round their mean sizes
_WHOLE_PERCENT = 0.005


def _design(name: str) -> Design:
    return load_design(examples_folder() / "configs" / "published" / f"{name}.yaml")


def _impassion() -> Iterator[Check]:
    expected = [
        (0.021, 0.012, 0.013, 228),
        (0.867, 0.803, 0.430, 241),
        (0.594, 0.182, 0.560, 253),
        (0.608, 0.588, 0.120, 266),
    ]
    design = _design("impassion031")
    for found, (some, *claims, size) in zip(simulated(design, 4000), expected, strict=True):
        yield found.rate("any claim", some, "p_success")
        for title, rate in zip(design.populations, claims, strict=True):
            yield found.rate(f"'{title}' claimed", rate, "p_claim", title)
        yield found.mean("mean patients", size, "sample_size", _WHOLE_PATIENT)


def _promising_zone() -> Iterator[Check]:
    expected = [(0.025, 464), (0.657, 495), (0.834, 488)]
    for found, (rate, size) in zip(
        simulated(_design("promising_zone"), 4000), expected, strict=True
    ):
        yield found.rate("claims", rate, "p_success")
        yield found.mean("mean patients", size, "sample_size", _WHOLE_PATIENT)


def _mistie() -> Iterator[Check]:
    expected = [(0.0, 0.79, 600), (0.13, 0.73, 763), (0.43, 0.51, 778), (0.72, 0.24, 707)]
    design = _design("mistie3")
    design = design.replace({"scenarios": design.to_dict()["scenarios"][1:5]})
    for found, (*claims, size) in zip(simulated(design, 600), expected, strict=True):
        for title, rate in zip(design.populations, claims, strict=False):
            yield found.rate(f"'{title}' claimed", rate, "p_claim", title, _WHOLE_PERCENT)
        yield found.mean("mean patients", size, "sample_size", _WHOLE_PATIENT)


def _rbest() -> Iterator[Check]:
    design = _design("rbest_spondylitis")
    history = model_of(design).history()
    assert history is not None
    (prior,) = history.mixtures
    yield Check("effective sample size", 27, beta_size(prior), _WHOLE_PATIENT)
    yield Check("the same without the vague part", 38, beta_size(prior[:4]), _WHOLE_PATIENT)

    def better(controls: int, treated: int) -> float:
        counts = {"arm": design.arms, "n": [6, 24], "events": [controls, treated]}
        return analyse(design, pd.DataFrame(counts)).cells.p_efficacy.item()

    yield Check("P(difference > 0), for 14/24 against 1/6", 0.99172, better(1, 14), 5e-5)
    claimed = np.array([[better(i, j) > 0.95 for j in range(25)] for i in range(7)])
    false_claims = {0.25: 0.01795, 0.5: 0.18992, 0.7: 0.18695}
    for found, (rate, expected) in zip(simulated(design, 4000), false_claims.items(), strict=False):
        exact = stats.binom.pmf(range(7), 6, rate) @ claimed @ stats.binom.pmf(range(25), 24, rate)
        yield Check(f"both at {rate}: false claims, summed exactly", expected, exact, 5e-6)
        yield found.rate("false claims, simulated", expected, "false_positive_rate")


def _bharp_paper() -> Iterator[Check]:
    folder = examples_folder()
    scenario = folder / "scenarios" / "paper" / "L.yaml"
    design = load_design(folder / "configs" / "paper" / "simulation.yaml", scenarios=[scenario])
    (found,) = simulated(with_analysers(design, ["BHARP-published"]), 1000)
    expected = printed.Q_MODE["L"][2]
    check = found.rate("the mode of q is 3", expected, "q_mode", "3")
    variance = expected * (1 - expected) * (1 / 1000 + 1 / printed.REPLICATES)
    yield check._replace(tolerance=ERRORS * variance**0.5)  # with the paper's own error


def cases() -> list[Case]:
    return [
        Case(
            "IMpassion031",
            "A separate simulation of 400,000 trials, at the defaults of the public code of "
            "Wolbers, Heinzmann and Nguyen Duc.",
            _impassion,
        ),
        Case(
            "A promising zone",
            "A separate simulation of 400,000 trials of a design of Mehta and Pocock (2011). It "
            "takes the SD as known, where trialsim estimates it.",
            _promising_zone,
        ),
        Case(
            "MISTIE III",
            "The R package interAdapt (Fisher and Rosenblum). Its statistics never tie, so its "
            "trials are up to 20 patients smaller.",
            _mistie,
        ),
        Case("A historical control", "The introductory example of the R package RBesT.", _rbest),
        Case(
            "The BHARP paper",
            "Table 2 of Zhao, Golchi, Gouin and Dasgupta (arXiv 2508.16523), in its least clear "
            "scenario. trialsim paper compares all of the paper's figures, some of which differ.",
            _bharp_paper,
        ),
    ]
