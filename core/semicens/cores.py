"""How many cores a pool of processes or threads may use."""

import os

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def usable_cores() -> int:
    """Those that this process may run on, up to what Slurm has granted."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "").strip() or os.environ.get("SLURM_CPUS_ON_NODE", "").strip()
    return min(cores, int(granted)) if granted.isdecimal() and int(granted) > 0 else cores


def bound_library_threads() -> None:
    """BLAS and Arrow size their pools as they load, and know nothing of Slurm. A user's own setting stands."""
    if (cores := usable_cores()) < (os.cpu_count() or 1) and not os.environ.keys() & THREAD_VARIABLES:
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(cores)))
