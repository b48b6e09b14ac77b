"""A limb and its drive, learned together from electrodes that belong to no single muscle."""
