"""python -m tests.benchmarks.sealing_daemon SCANS ARGUMENTS is `chamberd ARGUMENTS`, with blocks of at most SCANS.

A block is normally sealed after 300 scans, so most windows of a minute would leave that work out. With a block for each
window, every window pays for the sealing of its own samples, and a little more than in use.
"""

import sys

from chamberd.cli import main
from chamberd.store import writer

writer.SEAL_SCANS = min(writer.SEAL_SCANS, int(sys.argv.pop(1)))
main()
