"""The exact engine for normal outcomes with a common variance, largely in closed form.

A fit goes through the files in this order:

1. `integrate` takes a `model` and the data, and makes a `batch` of them.
2. `levels` chooses how fine a rule each data set needs, and `nodes` places its nodes.
3. `kernel` visits each node for the outcome precision, and there each arm.
4. Under IND and BHM, `exchangeable` gives the arm's evidence and posterior. Under BHARP and BLAST,
   `clusters` gives its evidence, and `effects` its posterior, by way of `components`.
5. A posterior is a mixture of normals. The `accumulator` adds each one to `tails`, for
   probabilities and moments, and to `binned_mixture`, for quantiles.
6. `levels` judges the error, and `integrate` repeats any data set that needs a finer rule.

`sketch` is a cheap first fit of BHARP, which borrows from `clusters` and `effects`.
`tables` is used only afterwards, for questions about an arm's partition.
"""
