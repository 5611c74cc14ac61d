"""What a circuit's faults look like to a matching decoder: edges, their effects, and graphs."""
