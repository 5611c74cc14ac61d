"""From any noisy Clifford+T circuit to its rates. Knows no code, resource or gadget."""
