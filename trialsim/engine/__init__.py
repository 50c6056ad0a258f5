"""A batch of simulated trials, advanced together as arrays.

`plan` turns a design and a scenario into arrays, with their `truth`, which each trial may draw
from a `design_prior`. `builders` makes the analyser. `trial` then loops over the looks, holding the
batch in `state`. At each look:

1. `recruit` takes the batch there. The design's looks direct a `recruiter`, whose kernels are in
   `admission` and `quotas`.
2. The `judge` lets any `closed_test` make its claims.
3. It reads the posterior's `signals` against the design's `policy`, with `predict` or
   `predict_events` if a rule is predictive. Where only thresholds matter, a `first_fit` will do.
4. `rules`, or else the design's `steps`, act on the trials' `standing`.
5. `allocate` sets the shares of the patients to come, perhaps by which arm is `best`.

`record` keeps what an ended trial leaves, with its `decisions`.
"""
