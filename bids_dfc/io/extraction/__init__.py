"""Region signals from voxels or grayordinates."""
