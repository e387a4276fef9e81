"""The factory that every contender scans, as requests and as chamberd's files."""

from dataclasses import dataclass

RAILS = {"v5": 5.0, "v12": 12.0, "vn12": -12.0, "v3": 3.3}
AIR_SENSORS = 4
CONTROLLER, AIR, ADC, RELAYS = range(4)
PROCESS_VALUE, SETPOINT = 100, 300


@dataclass(frozen=True)
class Factory:
    chambers: int
    units: int = 196
    rails: int = 3
    period_s: float = 1.0

    def __str__(self):
        return f"{self.chambers} × {self.units:,} units × {self.rails} channels at {1 / self.period_s:g} Hz"

    @property
    def arguments(self):
        return [str(value) for value in vars(self).values()]

    @classmethod
    def of_arguments(cls, words):
        return cls(*map(int, words[:3]), float(words[3]))

    @property
    def nominal_v(self):
        return [volts for volts in list(RAILS.values())[: self.rails] for _ in range(self.units)]

    @property
    def samples_a_scan(self):
        """Measured values only: what else a contender stores counts against it."""
        return self.units * self.rails + AIR_SENSORS + 2

    def host(self, chamber, instrument):
        """Each instrument has a connection and a loopback address of its own."""
        return f"127.{1 + instrument}.{chamber // 250}.{1 + chamber % 250}"

    def requests(self):
        """For each instrument of a chamber: function, address and count."""
        channels = self.units * self.rails
        return {
            CONTROLLER: [(3, PROCESS_VALUE, 1), (3, SETPOINT, 1)],
            AIR: [(4, 0, AIR_SENSORS)],
            ADC: [(4, start, min(125, channels - start)) for start in range(0, channels, 125)],
            RELAYS: [(1, start, min(2000, self.units - start)) for start in range(0, self.units, 2000)],
        }

    def site(self, port=502):
        spans = (f'{rail} = "adcN:{row * self.units + 1}-{(row + 1) * self.units}"' for row, rail in enumerate(RAILS))
        chamber = f"""
            [instruments.ovenN]
            driver = "modbus-controller"
            address = "tcp://HOST{CONTROLLER}:{port}"
            process_value = {PROCESS_VALUE}
            setpoint = {SETPOINT}
            scale = 0.1
            unit = "°C"
            [instruments.airN]
            driver = "modbus-inputs"
            address = "tcp://HOST{AIR}:{port}"
            channels = {AIR_SENSORS}
            scale = 0.1
            unit = "°C"
            [instruments.adcN]
            driver = "modbus-inputs"
            address = "tcp://HOST{ADC}:{port}"
            channels = {self.units * self.rails}
            scale = 0.001
            unit = "V"
            [instruments.relaysN]
            driver = "modbus-relays"
            address = "tcp://HOST{RELAYS}:{port}"
            channels = {self.units}
            [chambers.cN]
            controller = "ovenN"
            air = "airN:1-{AIR_SENSORS}"
            max_temperature = "80 °C"
            scan = "{self.period_s} s"
            [[chambers.cN.banks]]
            slots = "1-{self.units}"
            switch = "relaysN:1-{self.units}"
            stagger = {{ units = {self.units} }}
            measure = {{ {", ".join(list(spans)[: self.rails])} }}
        """.replace("    ", "")
        texts = []
        for number in range(self.chambers):
            texts.append(chamber.replace("N", str(number)))
            for instrument in range(4):
                texts[-1] = texts[-1].replace(f"HOST{instrument}", self.host(number, instrument))
        return "".join(texts)

    def lot(self, chamber):
        return {str(slot): f"{chamber}-{slot}" for slot in range(1, self.units + 1)}

    def profile(self, soak="1000 h"):
        limits = (
            f'limits.{rail} = {{ min = "{volts - 0.25} V", max = "{volts + 0.25} V" }}\n'
            for rail, volts in list(RAILS.items())[: self.rails]
        )
        return f"""{"".join(limits)}
            coverage = {{ use_temperature = "25 °C", ea = "0.6 eV", self_heating = "10 K", target = "220 h" }}
            steps = [{{ soak = "{soak}", at = "65 °C", power = "on" }}]
        """
