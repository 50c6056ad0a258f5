# Scenario L in Table 1 of the BHARP paper.
name: L
means: [0, 0, 0, 0, 0, 0, 0, 0.65, 0.65, 1.3]
cell_sizes: 70
