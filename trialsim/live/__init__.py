"""Single trials, look by look: a real one's data, or one simulated replicate."""
