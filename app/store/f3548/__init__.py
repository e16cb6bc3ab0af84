"""What is exchanged with the DSS and with other USSs."""
