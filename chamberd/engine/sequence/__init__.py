"""Stage 5: where is each unit in its profile? Steps, clocks and tasks, for a batch or for a rolling run."""
