"""From a schedule of checks to a circuit: its options, gadgets and place on a device."""
