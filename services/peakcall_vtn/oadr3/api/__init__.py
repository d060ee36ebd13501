"""The OpenADR 3 routes, with one module for each kind of object."""
