"""This code beside the first release, where the clone has that commit."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

from bench.tools import PARTNER_STEP, ROOT, Row

COMMIT = "fe40b26"
_START = f"""import json, time, warnings, trialsim
warnings.simplefilter("ignore")
design, only = trialsim.load_design({str(PARTNER_STEP)!r}), ["BHARP"]
trialsim.simulate(design, replicates=2000, analysers=only, jobs=1)
start = time.perf_counter()
"""
_TRIALS = """summary = trialsim.simulate(design, replicates=10_000, analysers=only, jobs=1).summary
value = summary.value[summary.metric == "sample_size"].iloc[0]"""
_CALIBRATION = """table = trialsim.calibrate(design, analysers=only, jobs=2).table
value = table.value[table.metric == "false_positive_rate"].max()"""
_END = "\nprint(json.dumps([time.perf_counter() - start, value]))"


def _run(folder: str, work: str) -> Any:
    """The seconds, and the answer. The package is imported from the working folder."""
    cache = {} if folder == str(ROOT) else {"TRIALSIM_CACHE": f"{folder}/cache"}
    line = [sys.executable, "-c", _START + work + _END]
    return json.loads(subprocess.check_output(line, cwd=folder, env=os.environ | cache))


def first_release() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield Row(f"Beside commit {COMMIT}", "skipped: this clone does not have it")
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for what, work, repeats, answer, mark in (
            ("Partner Step trial", _TRIALS, 3, "mean size {:.1f} and {:.1f}", 1.4),
            ("Calibrate Partner Step", _CALIBRATION, 1, "worst null {:.3f} and {:.3f}", 3),
        ):
            rounds = [[_run(x, work) for x in (str(ROOT), folder)] for _ in range(repeats)]
            (new, ours), (old, theirs) = map(min, zip(*rounds, strict=True))
            result = f"{old / new:.2f}× as fast ({new:.1f} s and {old:.1f} s); "
            result += answer.format(ours, theirs)
            yield Row(f"{what}, BHARP, beside {COMMIT}", result, f"{mark}×", old / new >= mark)
