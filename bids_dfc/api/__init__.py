"""The public functions that work on folders. Those on arrays are the numerical library's."""
