"""Results as documents, and blank forms. The package is pure: it takes JSON values, and gives a file's bytes."""

from peakcall_core.old_names import keep_old_names

keep_old_names(__name__)
