"""The operator API over HTTP."""
