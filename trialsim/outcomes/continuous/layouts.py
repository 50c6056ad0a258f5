"""The shapes of a continuous outcome's data, and the help for the flags that name their columns."""

from trialsim.data.layout import Layout

COLUMNS = {
    "outcome": "Of outcomes.",
    "baseline": "Of values to subtract from the outcomes.",
    "n": "Of cell sizes.",
    "mean": "Of cell means.",
    "sd": "Of cell SDs.",
}
PATIENTS = Layout(patients=True, required=("outcome",), optional=("baseline",))
SUMMARIES = Layout(patients=False, required=("n", "mean", "sd"))
