"""How aggregators join each kind of program. Each `enroll_by_*` function leaves them enrolled."""
