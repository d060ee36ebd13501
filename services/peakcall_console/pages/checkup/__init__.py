"""The checkup, and the test messages and backups that it asks for."""
