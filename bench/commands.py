"""Whole commands, each in a process of its own: start-up, long jobs and memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import trialsim
from bench.tools import PARTNER_STEP, Row, command, partner_step
from trialsim.spec.load import to_yaml


def cost_of(seconds: float, megabytes: float) -> str:
    return f"{seconds:.0f} s; {megabytes:.0f} MB"


def startup() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        cold, *warm = (
            command(
                "run", PARTNER_STEP, "--out", f"{folder}/{i}", TRIALSIM_CACHE=f"{folder}/cache"
            )[0]
            for i in range(3)
        )
    yield Row("First `make run`, with compilation", f"{cold:.0f} s", "60 s", cold < 60)
    yield Row("`make run` after that", f"{min(warm):.1f} s", "10 s", min(warm) < 10)
    seconds = min(command("--help")[0] for _ in range(3))
    yield Row("`trialsim --help`", f"{seconds:.2f} s", "0.5 s", seconds < 0.5)


def on_design(name: str, design: trialsim.Design, *options: str) -> tuple[float, float]:
    """A command's cost on two cores, once its kernels are compiled."""
    trialsim.simulate(design, replicates=200)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "design.yaml").write_text(to_yaml(design))
        return command(name, path, *options, "--jobs", 2, "--out", f"{folder}/out")


def a_million(what: str, design: trialsim.Design) -> Row:
    cost = on_design("run", design, "--replicates", "1e6")
    return Row(what, cost_of(*cost), "1 GB", cost[1] < 1000)


def calibration() -> Iterator[Row]:
    cost = on_design("calibrate", partner_step())
    what = "Calibrate Partner Step, BHARP, 10,000 replicates"
    yield Row(what, cost_of(*cost), "300 s; 2 GB", cost[0] < 300 and cost[1] < 2000)


def million() -> Iterator[Row]:
    each = {}
    for count in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            cost = command(
                "run",
                PARTNER_STEP,
                "--analyser",
                "BHARP",
                "--replicates",
                count,
                "--jobs",
                2,
                "--out",
                folder,
            )
            disk = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet")) / 1e6
        each[count] = cost[0] / count
        yield Row(
            f"{count:,} trials with summary and report",
            f"{cost_of(*cost)}; {disk:,.0f} MB on disk",
            "1 GB",
            cost[1] < 1000,
        )
    ratio = each[1_000_000] / each[100_000]
    yield Row("Cost per trial, a million against 100,000", f"{ratio:.2f}×", "1.1×", ratio < 1.1)
