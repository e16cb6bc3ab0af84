"""Assembles the service and runs it."""
