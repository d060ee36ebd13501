"""The kinds of file that hold readings. Each gives rows of cells, but for Green Button."""
