"""Numerical kernels for absorbing Markov chains. They know nothing of sensors."""
