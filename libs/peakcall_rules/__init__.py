"""The programs' rules, as pure code that uses no database, network or clock.

A notice deadline is computed in `notice/deadlines.py`. Readings become money in `settlement/settle.py`. The order in
which the folders may import each other is the import-linter contract in `pyproject.toml`.
"""

from peakcall_core.old_names import keep_old_names

keep_old_names(__name__)
