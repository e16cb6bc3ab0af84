"""Solution space path planning, after Zou, Lyu and Borst."""
