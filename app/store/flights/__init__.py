"""Flights as they were acknowledged, their positions, and the work queued for them."""
