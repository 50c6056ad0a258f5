"""Results as data that JSON can hold, with enough marked for R to give each its own type."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.keys.scenario import Scenario
from trialsim.spec.design import Design, as_written

# R's types, by what pandas finds in a column. Any other is a list.
_TYPES = {
    "string": "character",
    "boolean": "logical",
    "empty": "logical",
    "integer": "integer",
    "floating": "double",
    "mixed-integer-float": "double",
}


def _column(values: pd.Series) -> dict[str, Any]:
    kind = _TYPES.get(pd.api.types.infer_dtype(values, skipna=True), "list")
    return {"type": kind, "values": plain(values.astype(object).tolist())}


def plain(value: Any) -> Any:
    """A missing number is null, and an infinite one is the text that R reads as such."""
    if isinstance(value, pd.DataFrame):
        return {"$frame": {str(name): _column(values) for name, values in value.items()}}
    if isinstance(value, Design):
        return {"$verbatim": as_written(value)}
    if isinstance(value, Scenario):
        return {"$verbatim": value.model_dump(mode="json", exclude_unset=True)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if value is pd.NA:
        return None
    return str(value) if isinstance(value, Path) else value
