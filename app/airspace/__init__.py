"""The grid, volumes, trajectories and cover. Pure: no I/O and no clock."""
