"""Uploading meter files, and finding and estimating the readings that are missing."""
