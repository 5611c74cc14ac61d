"""Record codes, schedules and their optimal design. No quantum mechanics."""
