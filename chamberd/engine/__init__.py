"""The rules of a run. A scan passes through sense, protect, judge, credit, sequence and drive: see `chamber.py`."""
