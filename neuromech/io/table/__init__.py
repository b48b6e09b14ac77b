"""From delimited text to labelled columns on a clock."""
