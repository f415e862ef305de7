"""Compiling loops with numba, and a disk cache that cannot serve stale code."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (busyhour[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: _Function) -> _Function:
    """Cached on disk, and run without the GIL so that other threads keep running."""
    return _compile(function, _nrt=True)


def kernel(function: _Function) -> _Function:
    """For inner loops, which work in arrays that they are given and can allocate none.

    That spares them numba's reference counts. Their sums may be reordered into vector instructions.
    """
    return _compile(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def inlined(function: _Function) -> _Function:
    """A kernel whose body goes into its callers, since passing it many arrays would cost more."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: _Function, **options: object) -> _Function:
    # numba notices a change to a function's own file, but not to a function that it calls. It names
    # its cache files after the function, so a name that carries the sources' digest settles that.
    function.__qualname__ += f"_{_stamp(function.__module__)}"
    jit = partial(numba.njit, function, nogil=True, error_model="numpy", **options)
    from_python = jit(cache=True, no_cfunc_wrapper=True)
    from_compiled = jit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(_Function, _Loop(from_python, from_compiled))


class _Loop:
    """Compiled callers get a copy that cannot unpack Python's objects, and compiles much sooner.

    It needs no cache of its own, since it becomes part of its caller.
    """

    def __init__(self, from_python: Any, from_compiled: Any) -> None:
        self._from_python, self._from_compiled = from_python, from_compiled
        self._numba_type_ = numba.typeof(from_compiled)  # which holds it only weakly

    def __call__(self, *args: object, **named: object) -> object:
        return self._from_python(*args, **named)


@cache
def _stamp(module: str) -> str:
    """A digest of the module and all that it imports. Files cached under any other are removed."""
    modules, waiting = set[str](), [module]
    while waiting:
        if (name := waiting.pop()) not in modules:
            modules.add(name)
            waiting += _imports(name)
    stamp = hashlib.sha256("".join(map(_source, sorted(modules))).encode()).hexdigest()[:12]
    path = _path(module)
    for cached in path.parent.glob(f"__pycache__/{path.stem}.*.nb[ic]"):
        if stamp not in cached.name:
            with suppress(OSError):
                cached.unlink()
    return stamp


def _path(module: str) -> Path:
    return _ROOT / f"{module.replace('.', '/')}.py"


@cache
def _source(module: str) -> str:
    """Empty for a package, and for a name that is not a module."""
    return _path(module).read_text("utf-8") if _path(module).is_file() else ""


@cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        is_module = bool(_source(parent))
        found += [parent] if is_module else [f"{parent}.{n}" for n in re.findall(r"\w+", names)]
    return found


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _fused(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kinds = [values[0].type]
        shape = ir.FunctionType(kinds[0], kinds * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", kinds, shape), values)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


multiply_add: Callable[[float, float, float], float] = _fused
"""a · b + c, for compiled code, as one instruction that the optimiser will not rearrange."""


@kernel
def plus(first: float, i: int) -> float:
    """first + i. Processors turn 32-bit counters into floats several at a time, but not 64-bit."""
    return float(first) + float(np.int32(i))
