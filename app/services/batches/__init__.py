"""Batches: many flights filed as one durable job, and arranged among themselves."""
