"""Geozone files: ED-269, ED-318, FAA UAS Facility Maps and plain GeoJSON."""
