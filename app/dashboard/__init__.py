"""The operations page and the API reference, with the libraries that they need."""
