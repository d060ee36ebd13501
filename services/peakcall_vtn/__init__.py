"""The OpenADR server, or virtual top node (VTN). It serves events to virtual end nodes (VENs), and takes answers."""
