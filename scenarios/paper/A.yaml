# Scenario A in Table 1 of the BHARP paper.
name: A
means: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
cell_sizes: 35
