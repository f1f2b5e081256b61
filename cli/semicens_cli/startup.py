"""Most of a small command's time goes on imports."""

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

_UNUSED = ("f2py", "testing")


def defer_numpy_extras() -> None:
    """SciPy touches every name in NumPy, which loads a Fortran tool and unittest. These now load when they are used."""
    import numpy

    for name in _UNUSED:
        if (full := f"numpy.{name}") not in sys.modules and (spec := find_spec(full)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[full] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
