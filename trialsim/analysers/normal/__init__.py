"""The exact engine for normal outcomes with a common variance, largely in closed form."""
