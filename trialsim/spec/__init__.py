"""Designs and scenarios: reading, validating and describing them."""
