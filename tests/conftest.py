import gc

import pytest
from helpers import Run
from hypothesis import settings

from trialsim.cli.main import main

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# Compiling makes millions of objects that last, and collecting among them so often is costly.
gc.set_threshold(100_000, 20, 20)

ON_CURVES = ("test_curve_engine.py", "test_binary.py", "test_survival.py", "test_populations.py")


def pytest_collection_modifyitems(items):
    """Two workers each take half of the tests. Let them start by compiling different kernels."""
    on_curves = [item for item in items if item.path.name in ON_CURVES]
    others = [item for item in items if item.path.name not in ON_CURVES]
    half = len(items) // 2
    items[:] = others[:half] + on_curves + others[half:]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run
