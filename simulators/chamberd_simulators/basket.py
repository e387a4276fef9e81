"""The basket of a two-zone shock chamber, which carries the units between the zones."""

from typing import cast

from chamberd_simulators.cores import ControllerCore, Core, OutputCore


class Basket:
    """It is in the hot zone while one output is on: a controller's event, or a relay."""

    def __init__(self, core: Core, channel: int) -> None:
        self._core, self._channel = core, channel
        self.in_hot_zone = self.stuck = False

    def follow(self) -> None:
        if self.stuck:
            return
        if isinstance(self._core, ControllerCore):
            self.in_hot_zone = self._core.events.get(self._channel, False)
        else:
            relays = cast(OutputCore, self._core)
            self.in_hot_zone = bool(relays.on[self._channel] or relays.welded[self._channel])
