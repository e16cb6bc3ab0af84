"""Route files in (`reading`) and out (`writing`)."""
