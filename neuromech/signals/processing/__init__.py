"""Filters, envelopes, resampling and factorisation, on plain arrays."""
