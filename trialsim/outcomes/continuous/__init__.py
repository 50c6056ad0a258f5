"""A measurement, analysed as normal. Priors are in units of the planning SD."""
