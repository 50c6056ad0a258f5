"""Cases whose expected values other programs computed."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.live.analyse import analyse
from trialsim.outcomes.kinds import scale_of
from trialsim.search.calibrate import calibrate
from trialsim.spec.closed_test.spending import schedule_of
from trialsim.spec.load import load_design
from trialsim.validation.case import ERRORS, Case, Check, plain_design, simulated

FOLDER = Path(__file__).with_name("reference")
_PROBABILITY = 5e-4  # the promised accuracy
_LOCATION = 0.01  # likewise, in posterior SDs
_SAMPLED = 0.1  # in posterior SDs: 4.5 standard errors at 2,000 effective draws
_GRIDS = "A separate program, on dense grids"
_FILES = {
    "posteriors": f"{_GRIDS}. It is good to about 1e-5, and was checked against JAGS 4.3.1.",
    "curve_posteriors": f"{_GRIDS}. It is good to about 1e-4.",
}
_DATA = {  # by how a case's name starts. The others' data are invented
    "ACTG": "ACTG 175 (Hammer and others, 1996)",
    "vemurafenib": "the vemurafenib basket trial (Hyman and others, 2015)",
    "Thall": "an example of Thall and others (2003)",
    "streptomycin": "the MRC streptomycin trial (1948)",
}


def stored(file: str) -> list[dict[str, Any]]:
    """Designs with their data, and the expected part of `Analysis.to_dict`."""
    return json.loads((FOLDER / f"{file}.json").read_text("utf-8"))


def _cell(label: str, ours: dict[str, Any], theirs: dict[str, Any], ratio: bool) -> Iterator[Check]:
    where = f"{label}: {theirs['arm']}, {theirs['subgroup']}"
    for key, value in theirs.items():
        if isinstance(value, str):
            continue
        tolerance = _PROBABILITY
        if not key.startswith("p_"):  # a ratio's SD is that of its logarithm
            tolerance = _LOCATION * theirs["sd"] * (value if ratio and key != "sd" else 1)
        yield Check(f"{where}: {key}", value, np.nan if ours[key] is None else ours[key], tolerance)


def compared(found: dict[str, Any], expected: dict[str, Any], ratio: bool) -> Iterator[Check]:
    """Both are by analyser."""
    for label, answer in expected.items():
        cells = {(cell["arm"], cell["subgroup"]): cell for cell in found[label]["cells"]}
        for part in ("cells", "arms"):  # so that none is there which should not be
            yield Check(f"{label}: {part}", len(answer[part]), len(found[label][part]), 0.5)
        for theirs in answer["cells"]:
            yield from _cell(label, cells[theirs["arm"], theirs["subgroup"]], theirs, ratio)
        for arm, tables in answer["arms"].items():
            for key, table in tables.items():
                ours = np.array(found[label]["arms"][arm][key])
                for place, value in np.ndenumerate(table):
                    where = f"{label}: {arm}: {key} {', '.join(str(i + 1) for i in place)}"
                    yield Check(where, value, float(ours[place]), _PROBABILITY)


def _posteriors(case: dict[str, Any]) -> Iterator[Check]:
    found = analyse(case["design"], pd.DataFrame(case["data"]))
    return compared(found.to_dict()["analysers"], case["expected"], scale_of(found.design).ratio)


def _stored_cases() -> Iterator[Case]:
    for file, source in _FILES.items():
        for case in stored(file):
            name = case["name"]
            data = [f"The data are from {x}." for key, x in _DATA.items() if name.startswith(key)]
            yield Case(f"Posteriors: {name}", " ".join([source, *data]), partial(_posteriors, case))


def _sampled(cells: pd.DataFrame, expected: pd.DataFrame) -> Iterator[Check]:
    for ours, theirs in zip(cells.itertuples(), expected.itertuples(), strict=True):
        for key in ("mean", "sd"):
            values = getattr(theirs, key), getattr(ours, key)
            yield Check(f"{ours.arm}, {ours.subgroup}: {key}", *values, _SAMPLED * theirs.sd)


def _sampler() -> Iterator[Check]:
    case = next(case for case in stored("posteriors") if case["name"] == "ten subgroups")
    design = case["design"] | {"analysers": {"BHARP": {"engine": "rjmcmc"}}}
    cells = analyse(design, pd.DataFrame(case["data"])).cells
    return _sampled(cells, pd.DataFrame(case["expected"]["BHARP"]["cells"]))


def _bart() -> Iterator[Check]:
    expected = pd.read_csv(FOLDER / "bart_expected.csv")
    design = {"arms": ["a1"], "subgroups": list(expected.subgroup), "outcome": {"sd": 1}}
    found = analyse(
        design | {"analysers": {"BART": {"draws": 20_000}}}, FOLDER / "bart_patients.csv"
    )
    return _sampled(found.cells, expected)


def _ordinal() -> Iterator[Check]:
    counts = {  # the control's and the drug's, from the best level to the worst
        "good": [[2, 6, 0, 0, 0, 0], [8, 0, 0, 0, 0, 0]],
        "fair": [[2, 7, 2, 9, 0, 0], [10, 4, 0, 1, 2, 0]],
        "poor": [[0, 0, 1, 3, 6, 14], [10, 6, 2, 4, 4, 4]],
    }
    expected = {
        "good": (4.2203, 1.7635),
        "fair": (1.8246, 0.6857),
        "poor": (2.6018, 0.5883),
        "everyone": (2.519, 0.4357),
    }
    rows = [
        (("control", "drug")[arm], name, level, n)
        for name, table in counts.items()
        for (arm, level), n in np.ndenumerate(table)
    ]
    design = plain_design(
        True,
        subgroups=list(counts),
        outcome={"type": "ordinal", "levels": list(range(6))},
        populations={"everyone": {"subgroups": "all"}},
    )
    data = pd.DataFrame(rows, columns=["arm", "subgroup", "outcome", "n"])
    found = analyse(design, data, columns={"count": "n"})
    fits = [*found.cells.itertuples(), *found.populations.itertuples()]
    for fit, (name, (median, sd)) in zip(fits, expected.items(), strict=True):
        yield Check(f"{name}: median log odds ratio", median, np.log(fit.median), 2e-4)
        yield Check(f"{name}: its SD", sd, fit.sd, 1e-3 * sd if name in counts else 2e-4)


def _critical_values() -> Iterator[Check]:
    expected = {
        "obrien-fleming": (3.710303, 2.511427, 1.993047),
        "pocock": (2.279428, 2.294911, 2.29594),
    }
    for spending, values in expected.items():
        design = plain_design(
            True,
            outcome={"sd": 1},
            looks=[100, 200, 300],
            populations={"everyone": {"subgroups": "all", "x_E": 0}},
            test={"spending": spending},
        )
        found = schedule_of(load_design(design)).critical
        for look, pair in enumerate(zip(values, found, strict=True), start=1):
            yield Check(f"{spending} spending: critical z at look {look}", *pair, 1e-6)


def _log_rank() -> Iterator[Check]:
    expected = {1: (0.0257, 0.0026, 30.29, 400), 0.7: (0.8164, 0.2207, 30.90, 395.7)}
    design = plain_design(
        True,
        outcome={"type": "survival", "median": 12},
        looks=[130, 260],
        rules={"x_E": 1, "P_E": [0.997417, 0.976004]},
        recruitment={"rate": 20, "max_total": 400, "dropout": 0.05},
        scenarios=[{"name": f"hazard ratio {x}", "hazard_ratios": x} for x in expected],
    )
    for found, (success, early, months, size) in zip(
        simulated(design, 8000), expected.values(), strict=True
    ):
        yield found.rate("success", success, "p_success")
        yield found.rate("success at look 1", early, "p_stop_efficacy", "1")
        yield found.mean("mean months", months, "duration")
        yield found.mean("mean patients", size, "sample_size", 0.05)


def _pococks_threshold() -> Iterator[Check]:
    replicates = 20_000
    design = plain_design(False, outcome={"sd": 1}, looks=[150, 300], rules={"x_E": 0, "P_E": 0.9})
    found = calibrate(design, 0.025, replicates=replicates).thresholds["IND"]
    # The threshold's tail is about in proportion to the rate that it is read from.
    error = (1 - 0.9853) * np.sqrt((1 - 0.025) / (0.025 * replicates))
    yield Check(
        "P_E for a rate of 0.025 over two looks", 0.9853, np.ravel(found)[-1], ERRORS * error
    )


def cases() -> list[Case]:
    return [
        *_stored_cases(),
        Case(
            "Posteriors: streptomycin, ordinal",
            f"A separate program's profile likelihood. The data are from {_DATA['streptomycin']}.",
            _ordinal,
        ),
        Case("The reversible-jump sampler", _FILES["posteriors"], _sampler),
        Case("BART", "R's BART::wbart 2.9.9, with 20,000 draws, on simulated patients.", _bart),
        Case("Critical values of the closed test", "The R package rpact 3.3.4.", _critical_values),
        Case(
            "A group-sequential survival trial",
            "The R package rpact 3.3.4: 40,000 trials of the log-rank test.",
            _log_rank,
        ),
        Case(
            "Calibration", "Pocock's constant, from the R package rpact 3.3.4.", _pococks_threshold
        ),
    ]
