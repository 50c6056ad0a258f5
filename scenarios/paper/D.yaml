# Scenario D in Table 1 of the BHARP paper.
name: D
means: [-0.08, -0.04, -0.04, 0, 0.04, 0.04, 0.08, 1.22, 1.26, 1.3]
cell_sizes: 35
