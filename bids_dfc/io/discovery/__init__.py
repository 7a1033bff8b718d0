"""Finds the runs of a dataset, and the files that go with each."""
