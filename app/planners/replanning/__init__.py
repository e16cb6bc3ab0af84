"""Vaidhun's D* Lite with potentials, and the way on for a flight whose airspace has changed."""
