"""The front door: one address for the API, its documentation, and the links in notices."""
