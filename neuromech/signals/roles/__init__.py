"""From a named channel to its role in a model: excitation, angle, moment or cue."""
