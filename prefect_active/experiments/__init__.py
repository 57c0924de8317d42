"""Simulations, their oracle and their comparison, and the paper's reproduction."""
