"""The routes that other USSs call."""
