"""A draft's chance to fail: exactly by up to three events, and roughly by up to five."""
