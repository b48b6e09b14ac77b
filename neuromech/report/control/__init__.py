"""The reports of decoders and of the ankle controller."""
