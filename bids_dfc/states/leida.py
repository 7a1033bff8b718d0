"""The leading eigenvector of phase coherence at every volume (Cabral et al. 2017)."""

import numpy as np


def leading_eigenvectors(
    phasors: np.ndarray, among: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Volumes x regions from ``exp(i phase)``: of length 1, and with most entries negative.

    The matrix of cos(phase i - phase j) has rank 2, and its leading eigenvector is the cosine of
    each phase from the axis along which all phases lie most. That axis, the length and the sign
    are those of the regions ``among``; any others are measured from it too.
    """
    axis = np.exp(0.5j * np.angle(np.sum(phasors[:, among] ** 2, axis=1, keepdims=True)))
    vectors = (phasors * axis.conj()).real
    fitted = vectors[:, among]
    majority = np.sign(fitted).sum(axis=1)
    sign = np.where(np.where(majority == 0, fitted.sum(axis=1), majority) > 0, -1, 1)
    return vectors * (sign / np.linalg.norm(fitted, axis=1))[:, None]
