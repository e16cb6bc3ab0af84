"""Zones: managing them one by one, and importing published feeds."""
