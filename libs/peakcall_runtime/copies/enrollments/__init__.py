"""Copy enrollments, of which a large one comes as a head and many parts, without ever showing half of one."""
