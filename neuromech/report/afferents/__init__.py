"""The report of the afferent comparison."""
