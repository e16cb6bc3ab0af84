"""Keeping our airspace and that of other USSs in step, through the DSS."""
