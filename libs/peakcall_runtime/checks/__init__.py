"""The checks that every service makes of itself, and the route that runs them with the service's own."""
