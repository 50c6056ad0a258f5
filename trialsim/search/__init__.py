"""Finding designs: null scenarios, calibration, sample size and sweeps."""
