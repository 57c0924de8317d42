"""Distances, neighbours and coverage, for the strategies and the head alike."""
