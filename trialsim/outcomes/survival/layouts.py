"""The shapes of a survival outcome's data, and the help for the flags that name their columns."""

from trialsim.data.layout import Layout

COLUMNS = {
    "n": "Of cell sizes.",
    "events": "Of cells' counts of events.",
    "time": "Of times to the event or to censoring.",
    "event": "Of 1 for an event, and 0 if censored.",
    "censor": "Of 0 for an event, as CDISC's CNSR.",
    "exposure": "Of cells' total times at risk.",
}


def _patient_rows(role: str, alias: str) -> Layout:
    return Layout(
        patients=True,
        required=("time", role),
        aliases=(("time", "aval"), (role, alias)),
        settings=("time_unit", "event_values"),
        keeps_pending=True,
    )


PATIENTS = (_patient_rows("event", "status"), _patient_rows("censor", "cnsr"))
SUMMARIES = Layout(patients=False, required=("n", "events", "exposure"), settings=("time_unit",))
