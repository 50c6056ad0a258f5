"""Operating characteristics, with their Monte Carlo errors."""
