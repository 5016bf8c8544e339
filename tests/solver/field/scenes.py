"""Gaussian stars whose shape is a known function of position, drawn without the project's simulator."""

import numpy as np

import solver

SHAPE = (240, 320)
QUICK = solver.Settings(iterations=10)


def true_image(position, rows, columns, ripple=0.0):
    """A unit star at these offsets. It is stretched more along x to the right, and along x = y to the top."""
    up, across = 2 * np.asarray(position) / (np.array(SHAPE) - 1) - 1
    e1, e2 = 0.15 * across + ripple * np.sin(3 * np.pi * across), 0.1 * up + 0.05 * across**2
    inverse = np.linalg.inv(0.8**2 * np.array([[1 - e1, e2], [e2, 1 + e1]]))
    y, x = rows[:, None], columns[None]
    image = np.exp(-(inverse[0, 0] * y**2 + 2 * inverse[0, 1] * x * y + inverse[1, 1] * x**2) / 2)
    return image * np.sqrt(np.linalg.det(inverse)) / (2 * np.pi)


def stretch(psf):
    shape = solver.measure_shape(psf, 2, weight_sigma=2)
    return np.array([shape.e1, shape.e2])


def true_psf(position, shape=(27, 31), ripple=0.0):
    return true_image(position, *((np.arange(side) - side // 2) / 2 for side in shape), ripple) / 4


def star_stamps(positions, seed=0, ripple=0.0):
    random = np.random.default_rng(seed)
    centres = positions - np.rint(positions) + (6, 7)
    stars = [
        true_image(place, np.arange(13) - row, np.arange(15) - column, ripple)
        for place, (row, column) in zip(positions, centres, strict=True)
    ]
    data = np.array(stars) * random.uniform(3000, 9000, (len(stars), 1, 1))
    return solver.Stamps(data + random.normal(0, 1, data.shape), positions=positions)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, np.array(SHAPE) - 1, (count, 2))


def star_frame(seed=0):
    """48 stars on a shaken lattice, over a sky."""
    random = np.random.default_rng(seed)
    frame = random.normal(50, 1, SHAPE)
    for place in 20 + 40 * np.argwhere(np.ones((6, 8))) + random.uniform(-6, 6, (48, 2)):
        frame += random.uniform(3000, 9000) * true_image(
            place, *(np.arange(n) - p for n, p in zip(SHAPE, place, strict=True))
        )
    return frame.astype(np.float32)


def cubes(field):
    return [[node.psf for node in each.nodes] for each in field.maps]
