"""The programs that this system runs, and the days that their baselines skip."""
