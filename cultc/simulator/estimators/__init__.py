"""From counts to rates with intervals, and the ways to sample rare errors."""
