"""Case files, which hold all that is needed to settle offline, in a form that both sides can keep and run."""
