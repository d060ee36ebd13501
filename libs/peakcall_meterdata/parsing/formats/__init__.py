"""The kinds of file that hold readings. Green Button gives readings directly, and the others give rows of cells."""
