"""The baseline methods that a program file can name, grouped by how they estimate the load."""
