"""Vu's Kalman and Wiener filters, and the quality of their electrodes."""
