"""How far a fit holds: its noise, its intervals and a baseline to hold it against."""
