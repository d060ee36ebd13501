"""A site's readings, read back as series, as corrections and by their age."""
