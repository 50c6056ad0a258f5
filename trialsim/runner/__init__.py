"""Chunks of replicates: where they are computed, and how they are kept."""
