# Scenario B in Table 1 of the BHARP paper.
name: B
means: [-0.08, -0.08, -0.04, -0.04, 0, 0, 0.04, 0.04, 0.08, 0.08]
cell_sizes: 35
