"""Settings for a process that is mindpin's own. A program that imports mindpin keeps its own."""

import gc
import os

_OBJECTS_PER_COLLECTION = 100_000


def tune_process() -> None:
    """Call before NumPy is imported."""
    # Our matrices are tiny: more threads only spin, and drain a battery.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # At Python's 700, each batch of rows sets off collections, and a full one stalls a hub for 50 ms.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
