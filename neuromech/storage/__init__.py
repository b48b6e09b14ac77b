"""What neuromech keeps on disk: atomic writes, versioned documents and the folders of runs."""
