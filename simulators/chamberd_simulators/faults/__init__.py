"""Everything that can be made to go wrong. Importing a module enters its faults in `KINDS`."""

from chamberd_simulators.faults import chamber as chamber
from chamberd_simulators.faults import instruments as instruments
from chamberd_simulators.faults import miswiring as miswiring
from chamberd_simulators.faults import panels as panels
from chamberd_simulators.faults import parts as parts
from chamberd_simulators.faults import sensors as sensors
from chamberd_simulators.faults import site as site
from chamberd_simulators.faults import slots as slots
from chamberd_simulators.faults.kinds import KINDS as KINDS
from chamberd_simulators.faults.kinds import OUTPUTS as OUTPUTS
from chamberd_simulators.faults.kinds import SENSORS as SENSORS
from chamberd_simulators.faults.kinds import SOURCES as SOURCES
from chamberd_simulators.faults.kinds import Aim as Aim
from chamberd_simulators.faults.kinds import Kind as Kind
from chamberd_simulators.faults.kinds import Target as Target
from chamberd_simulators.faults.kinds import _entries as _entries
from chamberd_simulators.faults.kinds import _setting as _setting
from chamberd_simulators.faults.kinds import fault as fault
