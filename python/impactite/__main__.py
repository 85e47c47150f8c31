"""The `impactite` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit code."""
    # The command catches Ctrl-C by itself, to save a checkpoint.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["impactite", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
