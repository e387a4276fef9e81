import os

from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tests run side by side

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CHAMBERD_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nCHAMBERD_NO_SKIPS is set, so a skipped test fails the run.", red=True)
        session.exitstatus = 1
