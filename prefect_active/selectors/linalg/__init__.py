"""Matrices, their bases, pivoting, and passes over shards."""
