"""Hexlane, a UAS Service Supplier for strategic deconfliction."""
