"""Models, and the `protocol` by which the filters know them.

`surveillance/` is the default model, which is whole and has a filter of its own; `constants` has its tuned
numbers. Other epidemic models may have two parts: one from `transmission/` says how infections evolve, one
from `observation/` says how they become counts, and `composition` joins any two.
"""
