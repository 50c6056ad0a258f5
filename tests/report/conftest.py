import pytest
from helpers import example

import trialsim


@pytest.fixture(scope="session")
def two_claims():
    return trialsim.simulate(
        example("designs/two_survival_claims"), replicates=200, analysers="IND"
    )
