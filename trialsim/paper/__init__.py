"""The BHARP paper's studies, rerun and set beside its printed numbers."""
