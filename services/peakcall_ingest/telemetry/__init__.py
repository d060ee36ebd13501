"""The samples that VENs report, kept as sent and then rolled up into each site's days."""
