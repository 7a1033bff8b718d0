"""Models of recurring states, and the visits to them: arrays in, arrays out."""
