"""Everything that can be made to go wrong. Importing a module enters its faults in `KINDS`."""

from chamberd_simulators.faults import chamber, links, miswiring, outputs, panels, parts, sensors, site, slots
from chamberd_simulators.faults.kinds import KINDS as KINDS

GROUPS = (slots, parts, miswiring, sensors, outputs, panels, links, chamber, site)
"""In the order of the manual, which shows the docstring of each module and of each fault."""
