"""The functions that u is made of within one coarse cell.

They are the Lagrange polynomials of the cell's own Gauss points. Those sum to 1 and are orthogonal, so each
stands for a share of the volume as a cell does, and the storage and the sink stay diagonal to high order.
"""

import numpy as np

from ..arrays import Array

_DISTINCT = 1e-6  # below this share of its norm, a power of x is no new function on the cell's centres
_LEAST_INDEPENDENCE = 0.1  # eigenvalue of the Gram matrix; it is 1 on a box, and falls as the cell leaves that shape
_LEAST_SHARE = 0.1  # of the mean volume of a function


def _along(x: Array, roots: Array, degree: int) -> Array:
    """(cells, at most degree + 1) orthonormal polynomials that diagonalise the multiplication by x."""
    scaled = (x - x.mean()) / (np.ptp(x) or 1.0) if np.ptp(x) > 1e-12 * np.abs(x).max() else 0 * x
    powers = roots[:, None] * scaled[:, None] ** np.arange(degree + 1)
    basis, triangle = np.linalg.qr(powers)
    new = np.abs(np.diag(triangle)) > _DISTINCT * np.linalg.norm(powers, axis=0)[: len(triangle)]
    basis = basis[:, : int(np.cumprod(new).sum())]
    return basis @ np.linalg.eigh(basis.T @ (scaled[:, None] * basis))[1] / roots[:, None]


def value_shapes(centres: Array, volumes: Array, densities: Array, degree: int) -> Array:
    """(cells, at most (degree + 1)^dimension) the functions at the fine cells' `centres`.

    The degree is lowered for a cell that is far from a box, or in which one of the `densities` (cells, any), such
    as the reaction, is so uneven that a function's share of it would be negative.
    """
    shares = volumes / volumes.sum()
    for tried in range(degree, 0, -1):
        products = np.ones((len(volumes), 1))
        for x in centres.T:
            products = (products[:, :, None] * _along(x, np.sqrt(shares), tried)[:, None]).reshape(len(volumes), -1)
        sizes, vectors = np.linalg.eigh(products.T @ (shares[:, None] * products))
        if sizes[0] < _LEAST_INDEPENDENCE:
            continue
        orthonormal = products @ ((vectors / np.sqrt(sizes)) @ vectors.T)  # the nearest to the products
        shapes = orthonormal * (shares @ orthonormal)
        even = (shares @ shapes).min() * shapes.shape[1] >= _LEAST_SHARE
        if even and ((shares * densities.T) @ shapes >= 0).all():
            return shapes
    return np.ones((len(volumes), 1))
