"""The room on the disks of the database and of temporary files."""
