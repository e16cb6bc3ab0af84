"""Route, geozone and terrain files, in and out."""
