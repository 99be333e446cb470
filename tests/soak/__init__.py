"""Long tests with the thresholds as shipped. README.md says how to run them; CI does not."""
