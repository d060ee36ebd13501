"""Who may join a program, by when, what an enrolled site may claim, and what leaving a contract costs."""
