"""A Discovery and Synchronization Service of one instance, on the same database."""
