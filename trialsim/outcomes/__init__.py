"""One package for each kind of outcome. The rest of trialsim sees only `base` and `kinds`."""
