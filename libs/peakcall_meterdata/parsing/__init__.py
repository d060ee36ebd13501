"""From a file's bytes to readings, in the two passes that `peakcall_meterdata.reader` runs.

The first pass opens the file (`formats`), understands its `tables` and the `values` in their cells, and gathers the
readings in a `scan`. The second pass turns them into `intervals`.
"""
