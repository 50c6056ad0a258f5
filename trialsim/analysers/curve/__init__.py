"""The exact engine for any likelihood, by quadrature. docs/methods.md has the mathematics.

A fit goes through the files in this order:

1. `posterior` takes the curves and a `prior`, and makes one problem of each arm. For normal
   outcomes under a prior with no closed form, `shared_variance` stands in its place.
2. For counts, only the problems that are not `remembered` go further.
3. `solve` has `grid` place each problem's nodes about its `peaks`, reads its curves there, which
   may be `tabulated`, applies any `tilt`, and puts them in a `batch`.
4. One kernel gives the posterior's mass at each node: `independent` for IND, `hierarchy` for BHM
   and EXNEX, or `clusters` for BHARP and BLAST. The last two use `blur`.
5. `solve` repeats, with more effort, any problem whose error estimates fail.
6. `marginals` has `summary` turn the masses into probabilities and quantiles.
"""
