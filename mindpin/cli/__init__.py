"""The command line: a file for each command, each with a function `command`."""

import sys

from mindpin.core.errors import MindpinError
from mindpin.core.tuning import tune_process

_INTERRUPTED = 130


def main() -> None:
    try:
        from mindpin.cli._application import application  # here, so that an early Ctrl-C is caught too

        _prepare_process()
        application(sys.argv[1:2])(prog_name="mindpin")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except MindpinError as error:
        _fail(error)
    except MemoryError:
        _fail("this computer ran out of memory. Close other programs, or work on fewer or smaller files.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}. Check the path, its permissions and free space.")


def _fail(message: object) -> None:
    from mindpin.core.console import printable

    sys.exit(f"error: {printable(message)}")


def _prepare_process() -> None:
    from mindpin.core.console import log_to_stderr

    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks most scripts
    log_to_stderr()
