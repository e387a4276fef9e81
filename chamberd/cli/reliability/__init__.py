"""The commands that plan, analyse and predict. Each imports its maths only when it runs."""
