"""Running the planners: which airspace they are shown, and the processes that they run in."""
