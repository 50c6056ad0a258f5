"""One package for each kind of outcome. `base.Outcome` is all that the rest of trialsim sees."""
