"""Who may do what: tokens, users and how they sign in, what webhooks may reach, and the audit log."""
