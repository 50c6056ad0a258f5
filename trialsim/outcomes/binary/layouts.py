"""The shapes of a binary outcome's data, and the help for the flags that name their columns."""

from trialsim.data.layout import Layout

COLUMNS = {
    "outcome": "Of outcomes.",
    "n": "Of cell sizes.",
    "events": "Of cells' counts of events.",
}
PATIENTS = Layout(patients=True, required=("outcome",), settings=("event_values",))
SUMMARIES = Layout(patients=False, required=("n", "events"), aliases=(("events", "responders"),))
