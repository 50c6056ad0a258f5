"""YAML as plain lists, mappings and text, with the line that each value came from.

Every scalar stays text until a field says what it should be, so YAML's own guesses (`no` is false,
`010` is 8, `2:1` is 121) never apply.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from trialsim.errors import InputError, warn
from trialsim.keys.values import Location
from trialsim.support.text import decode, read_bytes

MOST_BYTES = 1_000_000
MOST_VALUES = 200_000
MOST_DEPTH = 20
_NULLS = ("", "~", "null", "Null", "NULL")
_HIDDEN_BREAK = re.compile(r"#[^\n#\x85\u2028\u2029]*([\x85\u2028\u2029]) *[^\s#]")
_NAME_KEYS = ("name", "control")  # where `null` is a likely name


@dataclass
class Source:
    """Where the values of a design came from."""

    name: str
    places: dict[Location, str] = field(default_factory=dict)
    factors: dict[str, list[str]] = field(default_factory=dict)  # if subgroups were crossed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source)  # equal designs are equal wherever they were written

    def error(self, location: Location, cause: str) -> InputError:
        known = (location[:end] for end in range(len(location), -1, -1))
        place = next((self.places[part] for part in known if part in self.places), self.name)
        keys = ".".join(part for part in location if isinstance(part, str))
        return InputError(f"{place}: {keys}: {cause}" if keys else f"{place}: {cause}")


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self.events = yaml.parse(text, Loader=yaml.BaseLoader)
        self.text = text
        self.breaks = [found.start() for found in re.finditer("\n", text)]
        self.source = Source(name)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def line(self, index: int) -> int:
        """As an editor counts. YAML's own count also breaks lines at U+0085, U+2028 and U+2029."""
        return bisect_left(self.breaks, index) + 1

    def place(self, event: Any) -> str:
        return f"{self.source.name}, line {self.line(event.start_mark.index)}"

    def fail(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.place(event)}: {cause}")

    def document(self) -> Any:
        found: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
                if found:
                    raise self.fail(event, "a second YAML document starts here; keep one per file")
                found.append(self.node(event, ()))
        return found[0] if found else None

    def node(self, event: Any, location: Location) -> Any:
        if len(location) > MOST_DEPTH:
            raise self.fail(event, f"nested more than the limit of {MOST_DEPTH} levels deep")
        self.source.places.setdefault(location, self.place(event))
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fail(event, f"*{event.anchor} is not defined; quote it if it is a name")
            value, size = self.anchors[event.anchor]
            self.count += size
        else:
            self.count += 1
            value = self.value(event, location)
            if event.anchor:
                self.anchors[event.anchor] = value, self.count - before
        if self.count > MOST_VALUES:
            raise self.fail(event, f"expands to more than the limit of {MOST_VALUES:,} values")
        return value

    def value(self, event: Any, location: Location) -> Any:
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", event.tag):
            raise self.fail(event, f"the tag {event.tag} is not allowed; quote it if it is a name")
        if isinstance(event, yaml.SequenceStartEvent):
            return self.sequence(location)
        if isinstance(event, yaml.MappingStartEvent):
            return self.mapping(location)
        key = location[-1] if location else ""
        if event.style or event.value not in _NULLS:
            return event.value
        is_name = isinstance(key, int) or key in _NAME_KEYS
        return event.value if is_name and event.value else None

    def sequence(self, location: Location) -> list[Any]:
        items: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.SequenceEndEvent):
                break
            items.append(self.node(event, (*location, len(items))))
            if location[-1:] == ("looks",):
                self.refuse_thousands(event)
        return items

    def refuse_thousands(self, event: Any) -> None:
        """`[1,200]` is valid YAML for two looks, of 1 and 200 patients, but nobody means that."""
        rest = self.text[event.start_mark.index : event.start_mark.index + 10]
        if found := re.match(r"(\d,\d{3}|\d{2,3},0\d\d)(?!\d)", rest):
            cause = f"looks: {found[0]} reads as two numbers; write no thousands separators"
            raise self.fail(event, cause + ", and put a space after each comma between looks")

    def mapping(self, location: Location) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for event in self.events:
            if isinstance(event, yaml.MappingEndEvent):
                break
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fail(event, "a key must be plain text")
            key = event.value.strip()
            if key in entries:
                first = self.source.places[(*location, key)].rpartition(", ")[2]
                raise self.fail(event, f"the key '{key}' is repeated from {first}; keep only one")
            self.source.places[(*location, key)] = self.place(event)
            value = self.node(next(self.events), (*location, key))
            if key != "<<" or event.style:
                entries[key] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self.fail(event, "<< must be followed by a mapping to merge")
                inherited = parent | inherited
        return inherited | entries


def parse(text: str, name: str) -> tuple[Any, Source]:
    # Text pasted from a web page or word processor has no-break spaces where spaces were meant.
    builder = _Builder(re.sub(r"[ \t]+$", "", text.replace("\xa0", " "), flags=re.M), name)
    for found in _HIDDEN_BREAK.finditer(builder.text):
        warn(
            f"{name}, line {builder.line(found.start())}: an invisible line break "
            f"(U+{ord(found[1]):04X}) ends the comment here, so YAML reads what follows it."
        )
    try:
        return builder.document(), builder.source
    except yaml.MarkedYAMLError as error:
        line = builder.line(error.problem_mark.index) if error.problem_mark else 1
        cause = str(error.problem)
        if "\\t" in cause:
            cause = "found a tab, where YAML needs spaces"
        elif error.context_mark and (start := builder.line(error.context_mark.index)) != line:
            cause += f" ({error.context} from line {start})"
        raise InputError(f"{name}, line {line}: not valid YAML: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = builder.line(error.position)
        raise InputError(f"{name}, line {line}: holds a control character") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: not valid YAML: {error}") from None


def read(path: Path) -> tuple[Any, Source]:
    return parse(decode(read_bytes(path, MOST_BYTES), path), str(path))
