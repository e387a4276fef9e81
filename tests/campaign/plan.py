"""What one seed stands for: a site, a profile, and the faults and crashes that befall the run."""

import random
from collections import Counter
from dataclasses import dataclass, field

from tests.campaign.faults import Fault, draw_faults, draw_habits, draw_subtle_faults
from tests.sites import SCAN, site

LIMIT_C = 75.0
BAND_K = 2.0
BAKE_C = 58
SETTLE_S = 2.0


@dataclass
class Plan:
    seed: int
    scan_s: float
    """A rig with a quick scan is quicker in all else too, but its links are not."""
    has: set[str] = field(default_factory=set)
    site: str = ""
    profile: str = ""
    confirm: int = 3
    owed_s: Counter = field(default_factory=Counter)
    """Powered seconds that the profile prescribes, by temperature, voltage and humidity."""
    cycles: int | None = None
    habits: list[Fault] = field(default_factory=list)
    """Ways in which healthy instruments are awkward, from start to end."""
    faults: list[Fault] = field(default_factory=list)
    subtle: bool = False
    outages: list[tuple[str, float, float]] = field(default_factory=list)
    """Each is "crash", "stop", "power_cut" or "hold", with the time before it and its length."""

    @property
    def scale(self):
        return self.scan_s / SCAN

    @property
    def watchdog_s(self):
        return max(4 * self.scan_s, 20.0)

    @property
    def instruments(self):
        optional = {"relays": {"switches", "events"}, "loads": {"loads"}, "cases": {"own"}, "seats": {"seats"}}
        return ["controller", "air", "adc", "psu", "contacts"] + [
            name for name, by in optional.items() if by & self.has
        ]

    def time(self, seconds):
        return f'"{seconds * self.scale:g} s"'

    def rate(self, k_min):
        return f'"{k_min / self.scale:g} K/min"'


_SHARES = {
    "switches": 0.8,
    "loads": 0.25,
    "own": 0.25,
    "seats": 0.2,
    "humid": 0.15,
    "events": 0.15,
    "clear_trips": 0.5,
    "supply_trips": 0.3,
    "decay": 0.3,
    "constant_current": 0.6,
    "bake": 0.15,
    "cool_down": 0.25,
}


def make_plan(seed):
    rng = random.Random(seed)
    plan = Plan(seed, rng.choice([SCAN, SCAN, 1.0]), confirm=rng.choice([1, 2, 3, 3]))
    plan.has = {name for name, share in _SHARES.items() if rng.random() < share} - (
        {"humid"} if plan.scale < 1 else set()
    )
    plan.site = _site(rng, plan)
    steps, length_s = _steps(rng, plan)
    plan.profile = _profile(rng, plan, steps)
    plan.habits = draw_habits(rng, plan)
    if rng.random() < 0.08:  # a healthy rig
        return plan
    if seed % 20 == 19:
        plan.habits, plan.faults, plan.subtle = [], draw_subtle_faults(rng, plan), True
        return plan
    plan.faults = draw_faults(rng, plan, length_s)
    kinds, scan_s = ("crash", "crash", "crash", "stop", "power_cut", "hold"), plan.scan_s
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        # Half of them fall just after a scan, when its commands and its commit are on their way.
        wait_s = rng.uniform(scan_s + 1, length_s / 2) if rng.random() < 0.5 else rng.randrange(1, 20) * scan_s + 1e-3
        plan.outages.append((rng.choice(kinds), wait_s, rng.choice([0, 5, 40, 200, 5000]) * plan.scale))
    return plan


def _site(rng, plan):
    has = plan.has
    simulation = f"""
        weak_share = "0 %"
        heating = {plan.rate(20)}
        cooling = {plan.rate(15)}
        response = {plan.time(35)}
        loss_time = {plan.time(4 * 3600)}
        decay = "{0.4 * ("decay" in has)} s"
        supply_trips = {str("supply_trips" in has).lower()}
        inrush_units = 4
        hot_limit = "63 °C"
        limit_spread = "2 K"
        destruct_margin = "500 K"
    """
    interlocks = f"clear_trips = {str('clear_trips' in has).lower()}, follow_time = {plan.time(600)}"
    return site(
        chamber=f"interlocks = {{ {interlocks} }}\n" + 'events = { purge = "relays:9" }' * ("events" in has),
        bank=f"stagger = {{ units = {rng.choice([1, 2, 4])} }}\n"
        + 'temperature = "cases:SPAN"\n' * ("own" in has)
        + 'present = "seats:SPAN"' * ("seats" in has),
        psu=f'watchdog = "{plan.watchdog_s} s"\ncommands = {{ get_trip = "STAT:QUES:COND?" }}',
        controller="humidity_value = 104\nhumidity_setpoint = 319" * ("humid" in has),
        simulation=simulation,
        scan=plan.scan_s,
        switches="switches" in has,
        loads="loads" in has,
    ).replace('"80 °C"', f'"{LIMIT_C} °C"')


def _profile(rng, plan, steps):
    load = 'load = { current = "2 A" }' if "constant_current" in plan.has else 'load = { power = "10 W" }'
    unbroken = f"interruptions = {{ final_unbroken = {plan.time(120)}, final_allowance = {plan.time(30)} }}"
    return f"""
        steps = [{", ".join(steps)}]
        supply = {{ voltage = "24 V", current_limit = "5 A" }}
        {load * ("loads" in plan.has)}
        {unbroken * (rng.random() < 0.15)}
        limits.v5 = {{ min = "4.75 V", max = "5.25 V" {', drift = "4 %"' * (rng.random() < 0.3)} }}
        limits.v12 = {{ min = "11.4 V", max = "12.6 V" }}
        {"limits.light = { min = 1, entered = true }" * ("by hand" in "".join(steps))}
        detection = {{ confirm = {plan.confirm}, start_check = {str(rng.random() < 0.2).lower()} }}
        coverage = {{ use_temperature = "25 °C", ea = "0.6 eV", self_heating = "10 K", target = {plan.time(720)} }}
        mechanisms.cycles = {{ model = "coffin-manson", use_swing = "10 K", use_cycle = "1 h" }}
    """


def _steps(rng, plan):
    time, has = plan.time, plan.has

    def soak(times=1):
        at_c, seconds = rng.choice([30, 41, 52]), rng.choice([120, 240])
        volts, humidity = rng.choice([24, 24, 20]), rng.choice([0, 60]) * ("humid" in has)
        cycling = f"{{ on = {time(90)}, off = {time(30)} }}"
        power, duty = rng.choice([('"on"', 1), (cycling, 0.75), (cycling, 0.75), ('"off"', 0)])
        plan.owed_s[at_c, volts, humidity] += seconds * plan.scale * duty * times
        more = f', humidity = "{humidity} %"' * bool(humidity) + ', events = ["purge"]' * (
            "events" in has and at_c > 40
        )
        return f'{{ soak = {time(seconds)}, at = "{at_c} °C", power = {power}, voltage = "{volts} V"{more} }}'

    def repeat():
        plan.cycles = 2
        return f"{{ repeat = 2, steps = [{soak(2)}, {soak(2)}] }}"

    def ramp():
        return (
            f'{{ ramp = "{rng.choice([28, 50])} °C", rate = {plan.rate(10)}, power = "{rng.choice(["on", "off"])}" }}'
        )

    kinds = {
        soak: 6,
        repeat: 1,
        ramp: 3,
        lambda: f'{{ soak = {time(3600)}, at = "50 °C", power = "on", until = "coverage" }}': 1,
        lambda: '{ prompt = "Look at the units." }': 1,
        lambda: f'{{ readpoint = "{rng.choice(["by itself", "by hand"])}", at = "30 °C" }}': 2,
        lambda: '{ test = "self-test", command = ["true"], parallel = 8 }': 0.5,
        lambda: (
            f'{{ step_stress = "68 °C", from = "48 °C", dwell = {time(30)}, margin = "6 K" }}, '
            f'{{ soak = {time(60)}, at = "hot_limit", power = "on" }}'
        ): 0.7,
        lambda: f'{{ sweep = ["30 °C", "68 °C"], voltages = ["20 V", "24 V"], dwell = {time(30)} }}': 0.5,
    }
    chosen = rng.choices(list(kinds), list(kinds.values()), k=rng.choice([1, 1, 2]))
    plan.owed_s[52, 24, 0] += 180 * plan.scale
    steps = [make() for make in dict.fromkeys(chosen)]
    steps.insert(rng.randrange(len(steps) + 1), f'{{ soak = {time(180)}, at = "52 °C", power = "on" }}')
    steps += [f'{{ soak = {time(90)}, at = "{BAKE_C} °C" }}'] * ("bake" in has)
    length_s = 260 * len(steps) * plan.scale
    return steps + [f'{{ ramp = "35 °C", rate = {plan.rate(15)} }}'] * ("cool_down" in has), length_s
