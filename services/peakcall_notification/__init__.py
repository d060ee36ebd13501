"""Events and their notice rules, and the e-mail that tells participants."""
