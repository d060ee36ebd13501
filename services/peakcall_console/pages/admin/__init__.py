"""Running the system: users, tokens, programs, the audit log, parked messages and the sandbox."""
