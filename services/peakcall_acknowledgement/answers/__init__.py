"""Participants' answers to events: taking them by the API or a notice's link, and the state that they add up to."""
