"""Sites: the places whose load is metered. `models.py` has a site's fields, and says how to add one."""
