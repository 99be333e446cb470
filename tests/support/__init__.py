"""What the end-to-end tests, the mount tests and the benchmark share."""
