"""Calls to the DSS, to other USSs and to the token server."""
