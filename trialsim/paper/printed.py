"""Numbers printed in Zhao, Golchi, Gouin and Dasgupta (arXiv 2508.16523). Used only to compare."""

REPLICATES = 500

# Table 2: the share of data sets with each posterior mode of q, 1 to 4. Its dashes are 0 here.
Q_MODE = {
    "A": (1.00, 0.00, 0.00, 0.00),
    "B": (1.00, 0.00, 0.00, 0.00),
    "C": (0.00, 0.98, 0.02, 0.00),
    "D": (0.00, 0.97, 0.03, 0.00),
    "E": (0.01, 0.99, 0.00, 0.00),
    "F": (0.01, 0.99, 0.00, 0.00),
    "G": (0.01, 0.99, 0.00, 0.00),
    "H": (0.00, 1.00, 0.00, 0.00),
    "I": (0.00, 1.00, 0.00, 0.00),
    "J": (0.00, 0.99, 0.01, 0.00),
    "K": (0.00, 0.02, 0.97, 0.01),
    "L": (0.00, 0.35, 0.65, 0.00),
}
TRUE_CLUSTERS = dict(zip(Q_MODE, (1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3), strict=True))

# Table 4, by (metric, arm).
TRIAL_ROWS = (
    ("false_positive_rate", ""),
    ("power_arm", ""),
    ("power_subgroup", ""),
    ("sample_size", "counter"),
    ("sample_size", "targets"),
    ("sample_size", "coaching"),
)
TRIAL = {
    "BHARP": (0.02, 0.94, 0.44, 478, 892, 730),
    "BHM": (0.02, 0.98, 0.18, 515, 773, 810),
    "IND": (0.02, 1.00, 0.20, 519, 770, 810),
}

# From the text of section 3.
BLAST_CHOOSES_THREE = 1.00
CROSSOVER = 0.31
