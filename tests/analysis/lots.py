"""Runs simulated lots through the daemon, into one database."""

import asyncio
import sqlite3
from contextlib import closing

from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop


def site(slots, simulation, bank=""):
    channels = f"channels = {slots}"
    return f"""
        [simulation]
        {simulation}

        [instruments]
        adc = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:2", {channels}, scale = 0.001, unit = "V" }}
        cases = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:3", {channels}, scale = 0.1, unit = "°C" }}
        relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:4", {channels} }}

        [instruments.controller]
        driver = "modbus-controller"
        address = "tcp://127.0.0.1:1"
        process_value = 100
        setpoint = 300
        scale = 0.1
        unit = "°C"

        [chambers.oven]
        controller = "controller"
        max_temperature = "120 °C"
        scan = "60 s"

        [[chambers.oven.banks]]
        slots = "A1-A{slots}"
        switch = "relays:1-{slots}"
        measure = {{ v5 = "adc:1-{slots}" }}
        stagger = {{ units = {slots} }}
        {bank}
    """


def profile(soak, celsius=65, product="widget", coverage='use_temperature = "25 °C", ea = "0.7 eV"'):
    return f"""
        product = "{product}"
        limits = {{ v5 = {{ min = "4.75 V", max = "5.25 V" }} }}
        detection = {{ max_intermittents = 0, confirm = 2 }}
        {f"coverage = {{ {coverage} }}" if coverage else ""}
        steps = [{{ ramp = "{celsius} °C", rate = "5 K/min" }}, {{ soak = "{soak}", power = "on" }}]
    """


def play(site_text, folder, script, seed=0):
    """Returns the database, and what `await script(bench)` returned."""

    async def run():
        async with Bench(site_text, folder, seed=seed, commit_every_s=3600) as bench:
            return bench.site.database, await script(bench)

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(run())


def change(database, statement, *values):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(statement, values)
