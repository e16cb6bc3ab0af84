"""Plane geometry that several planners share."""
