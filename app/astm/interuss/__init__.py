"""The interfaces through which InterUSS's uss_qualifier drives a USS."""
