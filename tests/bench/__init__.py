"""The benchmark: Coffer beside its peers, in one run."""
