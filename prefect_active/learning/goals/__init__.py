"""Finishing with a guarantee. `docs/guarantee.md` gives the argument."""
