"""Vu's Kalman and Wiener filters, and the quality of their electrodes."""

# Here, so that a decoder's file can be told from a fit's before SciPy's filters are loaded.
FORMAT_NAME = "neuromech-decoder"
