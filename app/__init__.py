"""Hexlane, a UAS Service Supplier for strategic deconfliction."""

from app import aliases

aliases.install()
