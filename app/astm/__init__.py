"""ASTM F3548-21: USS routes, the DSS client, the built-in DSS and InterUSS's test interfaces."""
