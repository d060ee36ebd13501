"""Meter files in, intervals out. The package is pure: it uses no database, network or clock.

Start at `reader.read_meter_file`. It runs `parsing` and the checks in `quality`, and gives days of `series`.
"""

from peakcall_core.old_names import keep_old_names

keep_old_names(__name__)
