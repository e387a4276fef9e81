"""chamberd runs burn-in chambers unattended and records what each unit really received."""

__all__ = ["__version__"]

__version__ = "0.1.0"
