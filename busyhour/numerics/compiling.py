"""The decorators that compile loops with numba, and the choice to interpret them meanwhile.

Compiling the formulas takes most of a minute, once for an installation. Until that is done, an
`interpretable` function runs as the Python that it is, and another process compiles it. This is the
tiered execution of just-in-time compilers, with one source for both tiers.
"""

import enum
import logging
import math
import time
from collections.abc import Callable
from functools import cache, cached_property
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import lower_builtin, type_callable, typeof_impl

from busyhour.numerics import background_compiler, interpreter
from busyhour.numerics.kernel_cache import cache_failure, cache_of, source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])

# A function takes about 0.3 s to compile. One is interpreted for at most this long for each that it
# calls, which leaves another process the time to compile them all. It is CPU time, since a busy
# machine slows that process too.
_INTERPRETED_SECONDS_PER_FUNCTION = 0.5
_SECONDS_BETWEEN_REPORTS = 3  # A shorter wait is not worth a line in the log.
_log = logging.getLogger(__name__)


class Compile(enum.Enum):
    """When a process has an `interpretable` function compiled, if the cache lacks it."""

    IN_BACKGROUND = enum.auto()
    """The process interprets it, and starts another that compiles it."""
    ELSEWHERE = enum.auto()
    """The process interprets it, and relies on one that is already compiling."""
    AT_ONCE = enum.auto()
    """The process compiles it, as it does any other function."""


_when = Compile.IN_BACKGROUND


def set_compilation(when: Compile) -> None:
    global _when
    _when = when


def compiled(function: _Function) -> _Function:
    """Compile a function, cached on disk and run without the GIL so that other threads run too."""
    return cast(_Function, CompiledFunction(function, _nrt=True))


def brief(function: _Function) -> _Function:
    """Compile a function that keeps the GIL, since it ends sooner than a thread could take it."""
    return cast(_Function, CompiledFunction(function, _nrt=True, nogil=False))


def kernel(function: _Function) -> _Function:
    """Compile an inner loop, which works in the arrays that it is given and allocates none.

    That spares it numba's reference counts, and its sums may be reordered into vector instructions.
    Without reference counts, a view of an array can be returned only to compiled callers. Python
    callers of such a kernel use its attribute `py_func`.
    """
    fastmath = {"contract", "reassoc", "nsz"}
    # Otherwise it would inherit inlining from an inlined caller, which multiplies the compile time.
    options = {"fastmath": fastmath, "forceinline": False}
    return cast(_Function, CompiledFunction(function, _nrt=False, **options))


def inlined(function: _Function) -> _Function:
    """Compile a kernel into its callers, where passing many arrays would cost more."""
    return cast(_Function, CompiledFunction(function, _nrt=False, forceinline=True))


def interpretable(function: _Function) -> _Function:
    """Let a compiled function be interpreted until its compiled code is in the cache.

    It must change nothing but the arrays that it is given, and rely on no integer's overflow. The
    two tiers then differ only by rounding.
    """
    cast(CompiledFunction, function).is_interpretable = True
    return function


def is_cached(function: Callable[..., Any]) -> bool:
    return bool(cast(CompiledFunction, function).from_python._cache.is_filled())


class CompiledFunction:
    """A function with two compiled forms, one for Python callers and one for compiled callers.

    The second has no wrapper to unpack Python objects, so it compiles much sooner. It needs no
    cache of its own, since it becomes part of its caller. Each is set up on its first use.
    """

    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        self.py_func = function
        self.is_interpretable = False
        self._options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
        self._interpreted_seconds = 0.0

    def __call__(self, *args: object) -> object:
        if interpreter.is_running():
            return self.py_func(*args)
        if self.is_interpretable:
            with interpreter.LOCK:
                if (result := self._interpreted(args)) is not interpreter.GAVE_UP:
                    return result
        return self.from_python(*args)

    @cached_property
    def from_python(self) -> Any:
        # numba notices a change to a function's own file, but not to a function that it calls. It
        # names its cache files after the function, so a name with the sources' digest settles that.
        self.py_func.__qualname__ += f"_{source_digest(self.py_func.__module__)}"
        dispatcher = numba.njit(self.py_func, **self._options)
        dispatcher._cache = cache_of(self.py_func)
        return dispatcher

    @cached_property
    def from_compiled(self) -> Any:
        return numba.njit(self.py_func, no_cpython_wrapper=True, **self._options)

    def _interpreted(self, args: tuple[object, ...]) -> object:
        """Return the result by interpreting, or `GAVE_UP` if it is for compiled code to give."""
        if _when is Compile.AT_ONCE or is_cached(self):
            self.is_interpretable = False
            return interpreter.GAVE_UP
        before = self._interpreted_seconds
        if not before and _when is Compile.IN_BACKGROUND and not cache_failure():
            background_compiler.request(self.py_func, tuple(map(numba.typeof, args)))
        allowed = _INTERPRETED_SECONDS_PER_FUNCTION * len(_call_tree(self.py_func))
        started = time.thread_time()
        try:
            return interpreter.run(self.py_func, args, started + allowed - before)
        finally:
            self._interpreted_seconds += time.thread_time() - started
            self.is_interpretable = self._interpreted_seconds < allowed
            if before < 1 <= self._interpreted_seconds and not cache_failure():
                _log.warning(
                    "The formulas are being compiled in the background, once for this "
                    "installation. Answers are slower for about a minute."
                )


@cache
def _call_tree(function: Any) -> set[Callable[..., Any]]:
    """Return a function and all the decorated functions that it calls, directly or not."""
    found = set()
    pending = [function]
    while pending:
        if (caller := pending.pop()) not in found:
            found.add(caller)
            names = caller.__code__.co_names
            used = [caller.__globals__.get(name) for name in names]
            modules = [each for each in used if isinstance(each, ModuleType)]
            used += [vars(module).get(name) for module in modules for name in names]
            pending += [each.py_func for each in used if isinstance(each, CompiledFunction)]
    return found


class _ProgressLog(event.Listener):  # type: ignore[misc]
    """Logs the share of a call tree that has been compiled, every few seconds."""

    def __init__(self) -> None:
        self._depth = 0
        self._module = ""
        self._done = set[Callable[..., Any]]()
        self._needed = set[Callable[..., Any]]()
        self._due = math.inf

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"].py_func
        if not self._depth and function.__module__.startswith("busyhour."):
            self._module = function.__module__
            self._needed = _call_tree(function) - self._done
            self._due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
        self._depth += 1

    def on_end(self, compilation: Any) -> None:
        self._depth -= 1
        self._done.add(compilation.data["dispatcher"].py_func)
        if not self._depth:
            self._due = math.inf
        elif time.monotonic() >= self._due and self._needed:
            share = len(self._needed & self._done) / len(self._needed)
            _log.warning(f"Compiling {self._module}, once for this installation: {share:.0%}")
            self._due = time.monotonic() + _SECONDS_BETWEEN_REPORTS


event.register("numba:compile", _ProgressLog())


@typeof_impl.register(CompiledFunction)  # type: ignore[untyped-decorator]
def _type_for_compiled_callers(function: CompiledFunction, _context: object) -> Any:
    return numba.typeof(function.from_compiled)


def multiply_add(a: float, b: float, c: float) -> float:
    """Return a · b + c. Compiled, it is one instruction that the optimizer leaves alone."""
    return a * b + c


@type_callable(multiply_add)  # type: ignore[untyped-decorator]
def _type_multiply_add(_context: object) -> Any:
    return lambda a, b, c: numba.float64


@lower_builtin(multiply_add, *[numba.float64] * 3)  # type: ignore[untyped-decorator]
def _lower_multiply_add(_target: Any, builder: Any, _signature: Any, values: Any) -> Any:
    kinds = [values[0].type]
    shape = ir.FunctionType(kinds[0], kinds * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", kinds, shape), values)


@kernel
def float_index(first: float, i: int) -> float:
    """Return first + i as a float. Processors vectorize this conversion only from 32 bits."""
    return float(first) + float(np.int32(i))
