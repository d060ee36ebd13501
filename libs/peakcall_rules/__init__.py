"""The programs' rules: notice, baselines and payments. Pure: no database, network or clock."""
