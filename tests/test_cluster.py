"""A real Dask scheduler and two workers, all on 127.0.0.1."""

import json
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest
from helpers import ROOT, design, saved

import trialsim


def start(stack, folder, *arguments):
    folder.mkdir()
    command = [
        sys.executable,
        "-m",
        "dask",
        *map(str, arguments),
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    with ExitStack() as stack:
        file = tmp_path / "scheduler.json"
        start(stack, tmp_path / "scheduler", "scheduler", "--port", 0, "--scheduler-file", file)
        deadline = time.monotonic() + 60
        while (
            not (file.exists() and file.read_text().endswith("}")) and time.monotonic() < deadline
        ):
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        workers = [
            start(stack, tmp_path / f"worker{i}", "worker", address, "--nthreads", 1, "--no-nanny")
            for i in range(2)
        ]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers


def test_results_are_the_local_ones_even_if_a_worker_dies(cluster, tmp_path):
    address, workers = cluster
    trial = design(analysers=["BHARP", "shrink"], replicates=400)
    plugin = tmp_path / "shrink.py"
    plugin.write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.S)[1]
    )
    local = trialsim.simulate(trial, plugins=[plugin], jobs=1)

    def midway(_, done, total):
        plugin.unlink(missing_ok=True)  # so that no worker can be reading the file
        if total / 2 < done < total:
            workers[0].kill()

    remote = trialsim.simulate(trial, plugins=[plugin], scheduler=address, progress=midway)
    assert workers[0].wait(10) < 0
    pd.testing.assert_frame_equal(remote.summary, local.summary, check_exact=True)

    options = {"analysers": ["BHARP"], "vary": {"rules.P_E": [0.9, 0.99]}}
    pd.testing.assert_frame_equal(
        trialsim.sweep(trial, scheduler=address, **options), trialsim.sweep(trial, **options)
    )


def test_an_unreachable_scheduler_is_a_clear_error(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("trialsim.runner.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as reserved:  # bound but not listening
        reserved.bind(("127.0.0.1", 0))
        run = cli(
            "run",
            saved(tmp_path, design()),
            "--scheduler",
            f"tcp://127.0.0.1:{reserved.getsockname()[1]}",
        )
    assert run.status == 2 and "cannot reach a Dask scheduler" in run.err
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("address", ["", "foo://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(trialsim.InputError, match="not a scheduler's address"):
        trialsim.simulate(design(), scheduler=address)


def test_a_search_on_the_cluster_finds_the_local_thresholds(cluster):
    trial, options = design(analysers=["IND"]), {"target": 0.1, "replicates": 200}
    remote = trialsim.calibrate(trial, scheduler=cluster[0], **options)
    pd.testing.assert_frame_equal(remote.table, trialsim.calibrate(trial, **options).table)
