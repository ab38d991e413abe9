"""What can be checked of Windows and macOS from Linux."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mindpin.core import times

# Libraries choose their own ways by the real system, so only this project's imports see the lesser one.
WITHOUT_UNIX = """
import builtins, importlib, os, pathlib, signal, socket, sys, time, types

MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"}
LACKING = {
    os: "O_NOFOLLOW O_NONBLOCK O_DIRECTORY fork geteuid getuid killpg mkfifo openpty sched_getaffinity "
        "setsid statvfs sysconf uname",
    signal: "SIGALRM SIGCONT SIGHUP SIGKILL SIGPIPE SIGSTOP SIGUSR1 SIGXFSZ alarm",
    socket: "AF_UNIX CMSG_SPACE MSG_DONTWAIT SO_REUSEPORT",
    time: "CLOCK_BOOTTIME CLOCK_MONOTONIC clock_gettime tzset",
}
lesser = {
    module.__name__: types.SimpleNamespace(**{k: v for k, v in vars(module).items() if k not in gone.split()})
    for module, gone in LACKING.items()
}
real_import = builtins.__import__

def windows_import(name, scope=None, *more, **named):
    if (scope or {}).get("__name__", "").partition(".")[0] in ("mindpin", "tests"):
        if name in MODULES:
            raise ModuleNotFoundError(name)
        if name in lesser:
            return lesser[name]
    return real_import(name, scope, *more, **named)

builtins.__import__ = windows_import
for path in sorted([*pathlib.Path("mindpin").rglob("*.py"), *pathlib.Path("tests").rglob("*.py")]):
    if path.stem != "__main__" and "formats_v" not in str(path):
        try:
            importlib.import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
        except Exception as error:
            print(path, repr(error))
"""


@pytest.mark.slow
def test_the_package_and_its_tests_import_without_what_only_unix_has():
    failed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_UNIX], cwd=Path(__file__).parents[2], text=True
    )
    assert failed == ""


def test_on_macos_the_clock_runs_on_through_sleep(monkeypatch):
    laptop = SimpleNamespace(awake=50.0, asleep=0.0)
    macos = SimpleNamespace(
        CLOCK_MONOTONIC=6,
        clock_gettime=lambda clock: {6: laptop.awake + laptop.asleep}[clock],
        perf_counter=lambda: laptop.awake,
        monotonic=lambda: laptop.awake,
        time=lambda: 1000.0,
    )
    monkeypatch.setattr(times, "time", macos)
    monkeypatch.setattr(sys, "platform", "darwin")
    clock = times.SteadyClock()
    laptop.awake, laptop.asleep = 52.0, 600.0
    assert clock() == 1602
