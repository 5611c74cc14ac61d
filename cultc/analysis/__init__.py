"""Questions asked of a circuit or a family of circuits: rates, distances, searches."""
