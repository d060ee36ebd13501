"""The second pass over a file: from readings as the file stamps them to ordered intervals of net energy."""
