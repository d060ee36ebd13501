"""A site's meters, and their dates of service."""
