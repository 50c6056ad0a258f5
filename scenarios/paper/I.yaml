# Scenario I in Table 1 of the BHARP paper.
name: I
means: [-0.08, -0.04, 0, 0.04, 0.08, 0.57, 0.61, 0.65, 0.69, 0.73]
cell_sizes: 70
