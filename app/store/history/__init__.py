"""The record of decisions, and the ways in which it is read."""
