"""Sites and profiles that many tests share."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
BENCH = ROOT / "examples" / "bench"
MINUTE, HOUR = 60.0, 3600.0
SCAN = 15.0


def site(
    *,
    chamber="",
    bank="",
    psu="",
    controller="",
    more="",
    simulation="weak_share = '0 %'",
    scan=SCAN,
    switches=True,
    loads=False,
):
    """Two banks of four, with two rails, three air sensors and all three guard contacts."""

    def bank_table(row, first, supply):
        span = f"{first}-{first + 3}"
        return f"""
            [[chambers.oven.banks]]
            slots = "{row}1-{row}4"
            supply = "psu:{supply}"
            {f'switch = "relays:{span}"' if switches else ""}
            {f'load = "loads:{span}"' if loads else ""}
            measure = {{ v5 = "adc:{span}", v12 = "adc:{first + 8}-{first + 11}" }}
            {bank.replace("SPAN", span)}
        """

    return f"""
        [simulation]
        {simulation}

        [instruments]
        air = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:2", channels = 3, scale = 0.1, {_CELSIUS} }}
        cases = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:3", channels = 8, scale = 0.1, {_CELSIUS} }}
        contacts = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:4", channels = 3, table = "discrete" }}
        seats = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:5", channels = 8, table = "discrete" }}
        relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:6", channels = 9 }}
        loads = {{ driver = "scpi-load", address = "TCPIP::127.0.0.1::7::SOCKET", channels = 8, channel_list = true }}

        [instruments.controller]
        driver = "modbus-controller"
        address = "tcp://127.0.0.1:1"
        process_value = 100
        setpoint = 300
        scale = 0.1
        unit = "°C"
        invalid = [32767]
        {controller}

        [instruments.adc]
        driver = "modbus-inputs"
        address = "rtu-tcp://127.0.0.1:8"
        channels = 16
        max_read = 8
        scale = 0.001
        unit = "V"
        invalid = [32767]

        [instruments.psu]
        driver = "scpi-supply"
        address = "TCPIP::127.0.0.1::9::SOCKET"
        channels = 2
        channel_list = true
        {psu}

        [chambers.oven]
        controller = "controller"
        air = "air:1-3"
        max_temperature = "80 °C"
        scan = "{scan} s"
        door = "contacts:1"
        smoke = "contacts:2"
        emergency_stop = {{ input = "contacts:3", active = "low" }}
        {chamber}
        {bank_table("A", 1, 1)}
        {bank_table("B", 5, 2)}
        {more}
    """


_CELSIUS = 'unit = "°C", invalid = [32767]'
SOAK = '{ ramp = "65 °C", rate = "5 K/min" }, { soak = "30 min", power = "on", max_wait = "20 min" }'
CYCLING = '{ ramp = "65 °C", rate = "5 K/min" }, { soak = "40 min", power = { on = "8 min", off = "2 min" } }'


def profile(steps=SOAK, *, detection="", coverage="", more=""):
    return f"""
        steps = [{steps}]
        supply = {{ voltage = "24 V", current_limit = "5 A" }}
        {more}

        [limits]
        v5 = {{ min = "4.75 V", max = "5.25 V" }}
        v12 = {{ min = "11.4 V", max = "12.6 V" }}

        [detection]
        {detection}

        [coverage]
        use_temperature = "25 °C"
        ea = "0.6 eV"
        self_heating = "10 K"
        {coverage}
    """


async def soaking(make_bench, site_text=None, profile_text=None, **options):
    """A bench whose units have been powered at temperature for two minutes."""
    bench = await make_bench(site_text or site(), **{"commit_every_s": 600} | options)
    await bench.start(profile_text or profile())
    await bench.until(lambda: bench.plant.powered.all(), 30 * MINUTE)
    await bench.advance(2 * MINUTE + 1)  # between two scans, so that no fault races with one
    return bench


def quick(more=""):
    """A `[simulation]` table for a fast chamber with sound units."""
    return f'weak_share = "0 %"\nheating = "25 K/min"\ncooling = "25 K/min"\n{more}'


def follow(plant, sample):
    """A list that grows by (time, length, sample) with each stretch of simulated time."""
    seen = []
    plant.observers.append(lambda plant, seconds: seen.append((plant.now_s, seconds, sample(plant))))
    return seen


def outputs_of(bench):
    """A dict from a channel of `adc`, counted from 0, to the exact value that its unit gives while it is powered."""
    core, plant, exact = bench.twin.cores["adc"], bench.plant, {}
    read = core.read

    def read_exactly():
        values = read()
        for channel, value in exact.items():
            values[channel] = value * plant.powered[channel % 8]
        return values

    core.read = read_exactly
    return exact


def verdicts(run):
    """One letter for each unit: "ppfp"."""
    return "".join(unit.verdict[0] for unit in run.units)


def alarm_kinds(bench):
    return [alarm.kind for alarm in bench.alarms()]


def is_safe(bench):
    """What the simulated hardware is really doing."""
    outputs = [bench.twin.cores[name].on[:8] for name in ("psu", "relays", "loads")]
    return not any(on.any() for on in outputs) and bench.plant.thermal.setpoint_c == 25.0
