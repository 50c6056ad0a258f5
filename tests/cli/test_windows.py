"""What can be shown of Windows elsewhere. `make lint` also checks the source's calls for it."""

import os
import re
import subprocess
import sys

import pytest
from helpers import ROOT, design, saved

from trialsim.cli import console

NAMES = ["a:b*?", "CON", "δ 高"]
HOSTILE = design(
    name="nul.",
    subgroups=NAMES,
    analysers={"<aux>|é": {"model": "bharp"}},
    scenarios=[{"name": name, "means": 0.4} for name in NAMES],
    replicates=5,
)
COMMANDS = [
    ["check", "design.yaml"],
    ["run", "design.yaml", "--out", "run"],
    ["report", "run", "--format", "docx"],
    ["trace", "design.yaml", "--out", "trace"],
    ["analyse", "design.yaml", "trace/trace_patients.csv", "--out", "analysis"],
    ["calibrate", "design.yaml", "--target", "0.2", "--replicates", "200"],
    ["sweep", "design.yaml", "--vary", "rules.P_E=0.8,0.9"],
    ["init", "examples"],
    ["analyse", "--help"],
]
ILLEGAL = re.compile(r'[<>:"\\|?*\x00-\x1f]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.I)
# It is an error to open a file in the locale's encoding, which is not UTF-8 there.
AS_ON_WINDOWS = """
import sys, warnings
warnings.filterwarnings("error", category=EncodingWarning, module="trialsim")
from trialsim.cli.main import main
for command in {}:
    try:
        main(command)
    except SystemExit as stop:
        assert not stop.code, command
"""


def assert_legal(paths):
    assert len(paths) > 30 and len({str(path).lower() for path in paths}) == len(paths)
    assert not [path for path in paths if any(map(ILLEGAL.search, path.parts))]
    assert max(len(str(path)) for path in paths) < 130  # half of what Windows allows


@pytest.mark.long
def test_commands_on_a_legacy_console_write_legal_names(tmp_path):
    saved(tmp_path, HOSTILE)
    run = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", AS_ON_WINDOWS.format(COMMANDS)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp437"},
        capture_output=True,
        encoding="cp437",
    )
    assert run.returncode == 0, run.stderr
    assert "δ \\u9ad8" in run.stdout and "<aux>|é" in run.stdout
    assert_legal([path.relative_to(tmp_path) for path in tmp_path.rglob("*")])


def test_the_checkouts_names_are_legal():
    folders = [ROOT / name for name in ("trialsim", "configs", "scenarios", "tests", "docs", "r")]
    paths = [path.relative_to(ROOT) for folder in folders for path in folder.rglob("*")]
    assert_legal([path for path in paths if "__pycache__" not in path.parts])
    assert all(map(ILLEGAL.search, ["12:30.csv", "aux.csv", "x."]))


def test_a_file_that_word_or_excel_holds_is_explained(monkeypatch):
    monkeypatch.setattr(console.sys, "platform", "win32")
    said = console.explained(PermissionError(13, "Access is denied", "summary.csv"))
    assert said == "summary.csv: Access is denied. Close it, if another program has it open."
