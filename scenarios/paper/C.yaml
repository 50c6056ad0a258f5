# Scenario C in Table 1 of the BHARP paper.
name: C
means: [0, 0, 0, 0, 0, 0, 0, 1.3, 1.3, 1.3]
cell_sizes: 35
