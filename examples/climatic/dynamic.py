"""A dynamic burn-in: each unit runs its self-test when cold, and after every hour of heat."""

from chamberd.script import FunctionalTest, Limit, Profile, Ramp, Repeat, Soak, Supply, Unit, UnitFailedError


def self_test(unit: Unit) -> bool:
    if unit.simulated:
        return True
    import serial

    with serial.Serial(f"/dev/burn-in/{unit.slot}", 115200, timeout=5) as port:
        port.write(b"SELFTEST\n")
        reply = port.readline().decode().strip()
    if reply.startswith("E"):
        raise UnitFailedError(f"error code {reply}")
    if reply != "OK":
        raise OSError(f"cannot understand {reply!r}")  # no verdict: it is tried again
    return True


check = FunctionalTest("self-test", function=self_test, timeout="20 s", parallel=4)

profile = Profile(
    name="Dynamic burn-in",
    supply=Supply("24 V", "5 A"),
    limits={"v5": Limit(min="4.75 V", max="5.25 V")},
    steps=[
        check,
        Ramp("70 °C", rate="5 K/min", power="on"),
        Repeat(2, [Soak("1 h"), check], power="on"),
        Ramp("30 °C", rate="5 K/min"),
    ],
)
