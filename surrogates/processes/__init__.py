"""The Gaussian processes inside every estimator: their kernels and scales, their fit, and their choice."""
