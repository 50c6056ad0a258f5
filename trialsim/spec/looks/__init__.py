"""The ways of counting toward a look, one class for each value of `looks_by`.

`base.Looks` says what each must know, and `kinds.looks_of` gives a design's. `actors` describes the
two things that they direct: a batch of simulated trials, and a real trial's data.
"""
