"""The promise that nothing which was told or acknowledged is lost or doubled."""

from collections import Counter

from tests.campaign.promises import require


class RecordReferee:
    def __init__(self, bench):
        self._bench, self.told, self.acknowledged = bench, [], Counter()

    def daemon_goes_down(self, for_s, *, power_cut):
        """For the referees that excuse what happens meanwhile."""

    def daemon_comes_back(self):
        """It is called just before the new daemon starts."""

    def check_record(self):
        events = self._bench.events()
        stored = {event.id for event in events}
        lost = [event for event in self.told if event.run_id and event.id not in stored]
        require(not lost, "record", f"told, then lost: {lost}")
        actions = Counter(event.kind for event in events if event.actor == "operator")
        require(actions >= self.acknowledged, "record", f"acknowledged {self.acknowledged}, stored {actions}")
        once = ("run_started", "run_completed", "unit_failed", "step_started")
        keys = ((each.kind, each.slot, each.data.get("turn", 1), each.data.get("step")) for each in events)
        counts = Counter(key for key in keys if key[0] in once)
        counts.update((each.kind, each.slot, each.step, each.channel) for each in self._bench.observations())
        require(max(counts.values()) == 1, "record", f"doubled: {counts.most_common(1)}")
        failed = {(unit.slot, unit.turn) for unit in self._bench.record().units if unit.failure}
        require(failed == {(slot, turn) for kind, slot, turn, *_ in counts if kind == "unit_failed"}, "record", failed)
