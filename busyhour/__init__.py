"""Queueing approximations for call centres.

The names in `__init__.pyi` are the library's public interface, and each is imported on its first
use. Every submodule is internal.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "2.0.0"
