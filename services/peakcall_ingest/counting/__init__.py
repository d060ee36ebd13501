"""Which readings count. These modules are pure: they use no database and no clock."""
