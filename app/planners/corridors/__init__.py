"""What all planners share for flights that hold corridors."""
