"""A fingerprint of this installation's code."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def digest(package: Path = Path(__file__).parent) -> str:
    """Of every module. It is the same wherever, and with whatever line ends, they are installed."""
    found = hashlib.sha256()
    for name, path in sorted((p.relative_to(package).as_posix(), p) for p in package.rglob("*.py")):
        if not path.name.startswith("."):  # editors leave such files, some as broken links
            found.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()[:16]
