"""Competitions for relief in one area, in which providers bid their qualified assets."""
