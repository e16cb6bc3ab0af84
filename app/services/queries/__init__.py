"""Reading who holds airspace and what was decided. Nothing here reserves."""
