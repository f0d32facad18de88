"""Bayesian models of age-specific fertility.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so that
`import fertzoo` does not wait for PyMC.
"""

import lazy_loader

from fertzoo._imports import no_garbage_collection as _no_garbage_collection

__version__ = "0.1.0"

_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _no_garbage_collection()(_import)
