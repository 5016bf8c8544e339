"""Linear algebra: operators, each with its forward and adjoint, and the conjugate gradients that invert them.

They work on plain arrays, and know nothing of stamps or settings.
"""
