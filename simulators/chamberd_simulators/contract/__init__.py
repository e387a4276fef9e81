"""What the daemon relies on in every driver, as pytest classes. Subclass the one for the role and set `entry`."""

from chamberd_simulators.contract.controllers import ControllerContract
from chamberd_simulators.contract.inputs import InputsContract
from chamberd_simulators.contract.outputs import LoadContract, SupplyContract, SwitchContract
from chamberd_simulators.contract.recordings import RecordingContract
from chamberd_simulators.contract.reports import ReportsContract

__all__ = [
    "ControllerContract",
    "InputsContract",
    "LoadContract",
    "RecordingContract",
    "ReportsContract",
    "SupplyContract",
    "SwitchContract",
]
