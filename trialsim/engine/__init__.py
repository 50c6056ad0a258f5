"""A batch of simulated trials, advanced together as arrays.

`plan` turns a design and a scenario into arrays, with their `truth`, and `builders` makes the
analyser. `trial` then loops over the looks, holding the batch in `state`. At each look:

1. `recruit` takes the batch there. The design's looks direct a `recruiter`, whose kernels are in
   `admission` and `quotas`.
2. The `judge` reads the posterior, with `predict` or `predict_events` if a rule is predictive.
3. `rules` acts on the trials' `standing`.
4. `allocate` sets the shares of the patients to come.

`record` keeps what an ended trial leaves, with its `decisions`.
"""
