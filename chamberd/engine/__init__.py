"""The rules of a run. Readings and the time come in; commands and events go out. Nothing else."""
