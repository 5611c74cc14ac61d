"""Noiseless circuits of CX and T on a device: reading them, proving them, and placing them."""
