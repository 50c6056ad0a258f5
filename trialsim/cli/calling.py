"""`trialsim call REQUEST ANSWER`: the hidden command that the R package drives.

REQUEST is a JSON file of a `function`, its `arguments`, and any `aliases` by which messages are to
name temporary files. ANSWER gets a `value`, or an `error` with its `kind`. Meanwhile, warnings,
notes and progress are marked lines of JSON on standard output. All that is written is ASCII, so no
console's encoding matters.
"""

import dataclasses
import inspect
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import trialsim
from trialsim.cli import console
from trialsim.errors import InputError, TrialsimError, suggest
from trialsim.support import files

MARK = "trialsim-event "
_PROGRESS_EVERY = 0.5  # seconds


class _Caller:
    """What is told to the program that called."""

    def __init__(self, aliases: dict[str, str]) -> None:
        self._aliases = aliases
        self._last_progress = float("-inf")

    def text(self, document: Any) -> str:
        text = json.dumps(document, allow_nan=False)
        for path, alias in self._aliases.items():
            text = text.replace(json.dumps(str(Path(path)))[1:-1], alias)
        return text

    def tell(self, kind: str, message: str) -> None:
        print(MARK + self.text({"kind": kind, "message": message}), flush=True)

    def progress(self, doing: str, done: int, total: int) -> None:
        if time.monotonic() - self._last_progress > _PROGRESS_EVERY:
            self._last_progress = time.monotonic()
            self.tell("progress", f"{doing}: {done:,} of {total:,} trials")


def _fitted(name: str, value: Any, annotation: Any) -> Any:
    """R cannot tell one value from a list of one, so try both."""
    from pydantic import TypeAdapter, ValidationError

    if name in ("design", "data", "earlier"):  # which have thorough checks of their own
        return value
    adapter = TypeAdapter(annotation)
    causes = []
    for attempt in (value, [value]):
        try:
            return adapter.validate_python(attempt)
        except ValidationError as error:
            causes.append(error.errors()[0]["msg"].lower())
    raise InputError(f"the argument '{name}' cannot be {json.dumps(value)}: {causes[0]}")


def _called(function: Callable[..., Any], arguments: dict[str, Any], caller: _Caller) -> Any:
    parameters = dict(inspect.signature(function).parameters)
    extra = {"progress": caller.progress} if parameters.pop("progress", None) else {}
    for name in arguments.keys() - parameters.keys():
        raise InputError(f"there is no argument '{name}'; {suggest(name, parameters)}")
    given = {name: _fitted(name, x, parameters[name].annotation) for name, x in arguments.items()}
    return function(**given, **extra)


def _attributes(result: Any) -> dict[str, Any]:
    """The public ones."""
    names = (field.name for field in dataclasses.fields(result))
    return {name: getattr(result, name) for name in names if not name.startswith("_")}


def _simulate(arguments: dict[str, Any], caller: _Caller) -> dict[str, Any]:
    formats = arguments.pop("report", [])
    found = _called(trialsim.simulate, arguments, caller)
    reports = [trialsim.write_report(found, jobs=arguments.get("jobs"), format=x) for x in formats]
    return _attributes(found) | {"comparison": found.comparison, "report": reports}


def _analyse(arguments: dict[str, Any], caller: _Caller) -> dict[str, Any]:
    from trialsim.live.save import save_analysis

    out = arguments.pop("out", None)
    folder = out and files.output_folder(out)
    found = _called(trialsim.analyse, arguments, caller)
    more = {"coclustering": found.coclustering(), "partitions": found.partitions()}
    if folder:
        # The report must not name temporary files either.
        reading, warnings = json.loads(caller.text([found.reading, found.warnings]))
        named = dataclasses.replace(found, reading=reading, warnings=warnings)
        sources = map(Path, [arguments["data"], *arguments.get("earlier", [])])
        more["files"] = save_analysis(named, folder, sources)
    return _attributes(found) | more


_FUNCTIONS: dict[str, Callable[[dict[str, Any], _Caller], Any]] = {
    "check": lambda *asked: _called(trialsim.check, *asked),
    "simulate": _simulate,
    "calibrate": lambda *asked: _attributes(_called(trialsim.calibrate, *asked)),
    "size": lambda *asked: _attributes(_called(trialsim.size, *asked)),
    "analyse": _analyse,
}


def call(request: Path, answer: Path) -> None:
    """Call a function for the R package."""
    from trialsim.cli.plain_data import plain

    asked = json.loads(request.read_text("utf-8"))
    caller = _Caller(asked.get("aliases", {}))
    try:
        with console.plain_messages(partial(caller.tell, "warning"), partial(caller.tell, "note")):
            value = _FUNCTIONS[asked["function"]](asked["arguments"], caller)
        document = {"value": plain(value)}
    except (TrialsimError, OSError, MemoryError) as error:
        document = {"error": console.explained(error), "kind": type(error).__name__}
    files.write(answer, caller.text(document), durable=False)
