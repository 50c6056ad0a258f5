"""This code beside an earlier release, where the clone has that commit."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bench import many_populations
from bench.curves import THREE_LOOKS, five_baskets
from bench.tools import PARTNER_STEP, ROOT, Row, partner_step

COMMIT = "bc75f89"
# The design comes on the standard input. A few trials first load the kernels.
_SCRIPT = """import json, sys, time, warnings, trialsim
warnings.simplefilter("ignore")
design = trialsim.load_design(json.load(sys.stdin))
trialsim.simulate(design, replicates=20, jobs=1)
start = time.process_time()
{}
print(json.dumps([time.process_time() - start, value]))"""
_TRIALS = """table = trialsim.simulate(design, jobs=1).summary
value = "mean size %.2f" % table.value[table.metric == "sample_size"].iloc[0]"""
_CALIBRATION = """table = trialsim.calibrate(design, jobs=1).table
value = "worst null %.4f" % table.value[table.metric == "false_positive_rate"].max()"""


class _Work(NamedTuple):
    what: str
    design: dict[str, Any]
    script: str
    repeats: int
    mark: float


def _works() -> Iterator[_Work]:
    partner = partner_step().to_dict() | {"replicates": 10_000}
    baskets = five_baskets("BHARP", replicates=100_000).to_dict()
    yield _Work("10,000 Partner Step trials", partner, _TRIALS, 3, 1.4)
    yield _Work("Calibrate Partner Step", partner, _CALIBRATION, 1, 2)
    yield _Work("100,000 trials of five binary baskets", baskets, _TRIALS, 2, 3)
    three_looks = five_baskets("BHARP", **THREE_LOOKS).to_dict()
    yield _Work("Calibrate five binary baskets", three_looks, _CALIBRATION, 3, 3)
    yield _Work("2,000 trials with ten populations", many_populations.DESIGN, _TRIALS, 1, 6)


def _python(folder: Path, scratch: Path, arguments: list[Any], given: str = "") -> str:
    """The package is imported from `folder`. Both keep their bytecode, as an installed one does."""
    caches = {"PYTHONPYCACHEPREFIX": str(scratch / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
    if folder != ROOT:
        caches["TRIALSIM_CACHE"] = str(scratch / "kernels")
    line = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        line, cwd=folder, env=os.environ | caches, input=given, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def _row(what: str, new: float, old: float, mark: float, answers: str = "") -> Row:
    result = f"{old / new:.2f}× as fast ({new:.1f} s and {old:.1f} s){answers}"
    return Row(f"{what}, beside {COMMIT}", result, f"{mark}×", old / new >= mark)


def _cpu_time(work: _Work, folders: list[Path], scratch: Path) -> Row:
    """The two take turns, so that a drift in the machine's speed hits both."""
    line, design = ["-c", _SCRIPT.format(work.script)], json.dumps(work.design)
    rounds = [
        [json.loads(_python(folder, scratch, line, design)) for folder in folders]
        for _ in range(work.repeats)
    ]
    (new, ours), (old, theirs) = map(min, zip(*rounds, strict=True))
    answers = f"; {ours} in both" if ours == theirs else f"; {ours} and {theirs}"
    return _row(work.what, new, old, work.mark, answers)


def _warm_run(folders: list[Path], scratch: Path) -> Row:
    def seconds(folder: Path) -> float:
        out = tempfile.mkdtemp(dir=scratch)
        start = time.perf_counter()
        _python(folder, scratch, ["-m", "trialsim", "run", PARTNER_STEP, "--out", out])
        return time.perf_counter() - start

    rounds = [[seconds(folder) for folder in folders] for _ in range(7)]
    new, old = map(min, zip(*rounds, strict=True))
    return _row("A warm `make run`, by the clock", new, old, 1.5)


def earlier_release() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield Row(f"Beside commit {COMMIT}", "skipped: this clone does not have it")
        return
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
        yield _warm_run([ROOT, scratch], scratch)
        for work in _works():
            yield _cpu_time(work, [ROOT, scratch], scratch)
