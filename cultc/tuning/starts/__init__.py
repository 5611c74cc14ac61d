"""The circuit that a search starts from, and the part of the device that it may use."""
