"""Seeded traffic and weather, flown against a running service."""
