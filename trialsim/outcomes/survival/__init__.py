"""The time to an event. Models borrow on the log hazard ratio."""
