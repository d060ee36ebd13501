"""What statements are worked out from: copies of enrollments, events and readings, and which of them have changed."""
