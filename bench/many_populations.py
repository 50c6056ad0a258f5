"""An invented platform trial with eight subgroups, and ten populations that overlap."""

from itertools import product
from typing import Any

_FACTORS = {"HR": ["HRp", "HRn"], "HER2": ["H2p", "H2n"], "MP": ["MP1", "MP2"]}
_SUBGROUPS = ["/".join(levels) for levels in product(*_FACTORS.values())]
_SIGNATURES = ["HRp", "HRn", "H2p", "H2n", "MP2", "HRn/H2n", "HRn/H2p", "HRp/H2p", "HRp/H2n"]
_CLAIM = {"x_E": 1, "P_E": 0.99}

DESIGN: dict[str, Any] = {
    "arms": ["control", "A", "B", "C"],
    "control": "control",
    "subgroups": _FACTORS,
    "outcome": {"type": "binary", "control_rate": 0.25, "effect": "odds_ratio"},
    "looks_by": "enrolled",
    "looks": [*range(120, 401, 40), 450],
    "rules": {"stop": "any", "min_patients": 60},
    "populations": {"all": {"subgroups": "all", "x_F": 1.5, "P_F": 0.9, **_CLAIM}}
    | {
        f"with {signature}": {"subgroups": [x for x in _SUBGROUPS if signature in x], **_CLAIM}
        for signature in _SIGNATURES
    },
    "recruitment": {
        "prevalence": [0.16, 0.07, 0.23, 0.06, 0.04, 0.10, 0.06, 0.28],
        "ratio": [3, 4, 4, 4],
        "adaptive": "thompson",
        "rate": 15,
        "delay": 6,
    },
    "analysers": ["BHM"],
    "scenarios": [
        {"name": "no effect", "means": 0.25},
        {
            "name": "A in triple negative",
            "means": dict.fromkeys(["control", "B", "C"], 0.25)
            | {"A": {x: 0.52 if "HRn/H2n" in x else 0.25 for x in _SUBGROUPS}},
        },
    ],
    "replicates": 1000,
}
