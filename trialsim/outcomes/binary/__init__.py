"""An event that happens or does not. Models borrow on the log odds scale."""
