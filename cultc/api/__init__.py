"""The public functions that ask something of a circuit, one to a file. They return results, and draw nothing."""
