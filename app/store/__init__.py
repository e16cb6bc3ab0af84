"""PostgreSQL with PostGIS: all of the service's state."""
