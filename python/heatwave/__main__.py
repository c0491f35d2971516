"""The `heatwave` command."""

import signal
import sys

from . import _heatwave


def main() -> int:
    """Runs the command line, and returns its exit code."""
    # Python's handler would only set a flag, which the command never reads.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _heatwave.command(["heatwave", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
