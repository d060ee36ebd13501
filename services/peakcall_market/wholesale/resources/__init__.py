"""A resource is an enrollment in a wholesale market's program. Steps and a capacity test qualify it to nominate."""
