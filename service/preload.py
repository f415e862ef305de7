"""Imported by the process from which children are forked, so that each of them starts warm."""

import gc

import service.heavy  # noqa: F401
from schemas.warm_up import warm_everyday

warm_everyday()
gc.freeze()  # or collections would copy its pages into every child
