"""The command line: a file for each command, each with a function `command`."""

import os
import sys

from mindpin.core.errors import MindpinError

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

    # Our matrices are tiny: more threads only spin, and drain a battery.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks most scripts
    log_to_stderr()
