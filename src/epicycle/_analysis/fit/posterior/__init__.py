"""The posterior of a fit, under priors that are flat over the ranges, and in the logarithm of dispersion."""
