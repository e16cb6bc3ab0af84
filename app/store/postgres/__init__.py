"""Running a private PostgreSQL, and backing a database up."""
