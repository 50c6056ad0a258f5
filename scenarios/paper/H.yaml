# Scenario H in Table 1 of the BHARP paper.
name: H
means: [0, 0, 0, 0, 0, 0.65, 0.65, 0.65, 0.65, 0.65]
cell_sizes: 70
