"""The `fieldcast` command that the wheel installs: the same program as the native binary."""

import signal
import sys

from ._native import command_line


def main() -> int:
    # Python's own handler would act only when the command has returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command_line(sys.argv)
