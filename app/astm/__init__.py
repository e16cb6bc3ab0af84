"""ASTM F3548-21: the USS routes, the DSS client, a built-in DSS and InterUSS's test interfaces."""
