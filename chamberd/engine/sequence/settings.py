"""What the supplies and loads are set to in the present step. Each is a new object only when it changes."""

from chamberd.config.profile import Profile
from chamberd.config.steps import Stage


class Settings:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.supply = profile.supply
        self.load = profile.load or next((stage.load for stage in profile.stages if stage.load), None)

    def follow(self, stage: Stage) -> None:
        supply, load = self._profile.supply_in(stage), stage.load or self._profile.load or self.load
        self.supply = self.supply if supply == self.supply else supply
        self.load = self.load if load == self.load else load
