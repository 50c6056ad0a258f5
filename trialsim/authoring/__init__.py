"""Help with writing a design: the examples to start from, and the check of what was typed."""
