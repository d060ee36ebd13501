"""Every amount that is owed or paid, as rows that are never changed."""
