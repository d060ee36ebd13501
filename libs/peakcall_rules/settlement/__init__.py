"""Where readings become money. Start at `settle.py`.

`measure_relief.py` turns readings into each site's relief, using the program's method from `baselines/`.
`settle.py` hands that relief to the program's method from `payments/`, and puts the result on a statement.
"""
