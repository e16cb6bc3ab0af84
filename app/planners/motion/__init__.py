"""How an aircraft flies a given path: heights, times, energy and its own limits."""
