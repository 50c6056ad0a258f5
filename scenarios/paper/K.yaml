# Scenario K in Table 1 of the BHARP paper.
name: K
means: [0, 0, 0, 0, 0.65, 0.65, 0.65, 1.3, 1.3, 1.3]
cell_sizes: 70
