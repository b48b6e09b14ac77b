"""A finished fit: what it stores, predicts and warns of."""
