"""From circuit text, in any dialect, to a flat program."""
