"""Real chips: their maps, calibrations and native gates, and the circuits that are exported to them."""
