"""Drawing shots, and counting their verdicts."""
