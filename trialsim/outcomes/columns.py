"""Every column that some outcome reads. It is apart from `kinds`, which is slower to import."""

from trialsim.data.layout import LABEL_COLUMNS
from trialsim.outcomes.binary import layouts as binary
from trialsim.outcomes.continuous import layouts as continuous
from trialsim.outcomes.survival import layouts as survival

COLUMNS = LABEL_COLUMNS | continuous.COLUMNS | binary.COLUMNS | survival.COLUMNS
REPEATABLE = ("id", "subgroup")  # the flags that may name several
