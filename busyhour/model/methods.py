"""The names of the methods that every predicting function has."""

from typing import Literal, get_args

GeneralMethod = Literal["auto", "formula"]
"""Both allow for the whole scenario by one formula. Where that is unproven, "auto" simulates."""
GENERAL_METHODS = get_args(GeneralMethod)
