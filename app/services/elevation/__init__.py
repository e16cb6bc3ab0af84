"""Sea level and the ground."""
