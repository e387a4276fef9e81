"""The sample bench as a real floor has it: a scan of 0.2 s, a quick oven, and soaks of some seconds."""

from tests.sites import verdicts

SCAN = 0.2
_CELSIUS = 'scale = 0.1, unit = "°C", invalid = [32767]'


def bench_site(slots=4, *, bank=None, chamber="", adc="", psu="", simulation="", scan=SCAN, more=""):
    """`bank` replaces the bank's supply and switches. SPAN stands for its channels."""
    bank = 'supply = "psu:1"\nswitch = "relays:SPAN"' if bank is None else bank
    oven = "" if "heating" in simulation else 'heating = "20 K/s"\ncooling = "20 K/s"'
    return f"""
        [simulation]
        weak_share = "0 %"
        {oven}
        {simulation}

        [instruments]
        air = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:2", channels = 2, {_CELSIUS} }}
        cases = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:3", channels = {slots}, {_CELSIUS} }}
        contacts = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:4", channels = 1, table = "discrete" }}
        seats = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:5", channels = {slots}, table = "discrete" }}
        relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:6", channels = {slots + 1} }}

        [instruments.oven]
        driver = "modbus-controller"
        address = "tcp://127.0.0.1:1"
        process_value = 100
        setpoint = 300
        scale = 0.1
        unit = "°C"

        [instruments.adc]
        channels = {slots}
        {adc if "driver" in adc else _MODBUS_ADC + adc}

        [instruments.psu]
        driver = "scpi-supply"
        address = "TCPIP::127.0.0.1::9::SOCKET"
        {psu}

        [instruments.loads]
        driver = "scpi-load"
        address = "TCPIP::127.0.0.1::7::SOCKET"
        channels = {slots}
        channel_list = true

        [chambers.oven]
        controller = "oven"
        air = "air:1-2"
        max_temperature = "80 °C"
        scan = "{scan} s"
        {chamber}

        [[chambers.oven.banks]]
        slots = "A1-A{slots}"
        measure = {{ v5 = "adc:1-{slots}" }}
        {bank.replace("SPAN", f"1-{slots}")}
        {more}
    """


_MODBUS_ADC = 'driver = "modbus-inputs"\naddress = "tcp://127.0.0.1:8"\nscale = 0.001\nunit = "V"\ninvalid = [32767]\n'
SHARED = 'supply = "psu:1"\nswitch = "relays:SPAN"\n'
LIMITS = 'limits.v5 = { min = "4.75 V", max = "5.25 V" }'


def soak(length="8 s", power='"on"', more=""):
    return f'{{ soak = "{length}", at = "65 °C", power = {power}{more} }}'


def pattern(on, off):
    return f'{{ on = "{on} s", off = "{off} s" }}'


def bench_profile(*steps, limits=LIMITS, detection="", more=""):
    return f"""
        steps = [{", ".join(steps or [soak()])}]
        supply = {{ voltage = "24 V", current_limit = "5 A" }}
        detection = {{ settle = "0.4 s", confirm = 3{detection} }}
        {limits}
        {more}
    """


async def started(make_bench, site_text=None, profile_text=None, *, before=(), **options):
    """A bench under `chamberd run`. `before` are faults that are there from the start."""
    bench = await make_bench(site_text or bench_site(), **{"attended": False, "commit_every_s": 60} | options)
    for fault in before:
        bench.inject(*fault)
    await bench.start(profile_text or bench_profile())
    return bench


async def powered(make_bench, site_text=None, profile_text=None, **options):
    """The same, between two scans, after all units have been on for a second."""
    bench = await started(make_bench, site_text, profile_text, **options)
    await bench.until(lambda: bench.plant.powered.all(), 60)
    await bench.advance(1.05)
    return bench


async def outcome(bench, within_s=120):
    """The verdicts, a letter each, and the kinds of alarm."""
    return verdicts(await bench.finish(within_s)), [alarm.kind for alarm in bench.alarms()]


def reason(bench, slot):
    return bench.daemon.scan_loops["oven"].snapshot.state.explain(slot)


def stretches(plant, flag):
    """A list that grows by the length of each stretch of time in which `flag(plant)` holds."""
    found, was = [], [False]

    def follow(plant, seconds):
        if now := bool(flag(plant)):
            found[-1:] = [found[-1] + seconds] if was[0] else [*found[-1:], seconds]
        was[0] = now

    plant.observers.append(follow)
    return found
