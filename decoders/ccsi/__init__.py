"""
TI's continuous clock serial interface (CCSI), as the LP5890, LP5891, TLC6983 and TLC6984 LED drivers speak it.

SOUT and SIN are the controller's names: SOUT goes to the first driver, and SIN comes back from the last. Set the
chip: the TLC698x take data on both clock edges, and the two families differ in their registers.
Warnings carry the id of a buslint rule; `buslint rules ID` explains one.
"""

from .pd import Decoder

__all__ = ["Decoder"]
