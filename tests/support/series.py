"""Simulated series whose exponents are known."""

import numpy as np


def fractional_noise(rng, hurst, size):
    """By Davies and Harte's exact method."""
    k = np.arange(size + 1.0)
    covariance = (np.abs(k - 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + (k + 1) ** (2 * hurst)) / 2
    power = np.fft.rfft(np.concatenate((covariance, covariance[-2:0:-1]))).real.clip(0)
    return np.fft.irfft(np.sqrt(power) * np.fft.rfft(rng.normal(size=2 * size)))[:size]


def cascade(weights, levels):
    """Each level shares every cell's mass among its parts. With (0.5, 0, 0.5) it sums to the devil's staircase."""
    mass = np.ones(1)
    for _ in range(levels):
        mass = np.kron(mass, weights)
    return mass


def cascade_tau(weights, q):
    shares = np.array([weight for weight in weights if weight])
    return -np.log((shares ** np.asarray(q, float)[:, None]).sum(axis=1)) / np.log(len(weights))


def volatile_noise(rng, size, sigma=0.25):
    """White noise under a log-normal cascade, which makes it multifractal."""
    return rng.normal(size=size) * np.exp(
        sum(rng.normal(0, sigma, size // width + 1).repeat(width)[:size] for width in 2 ** np.arange(3, 12))
    )


def logistic(rng, size):
    x = [rng.uniform(0.1, 0.9)]
    for _ in range(size + 100):
        x.append(4 * x[-1] * (1 - x[-1]))
    return np.array(x[-size:])


def henon(rng, size):
    x = rng.uniform(0, 0.1, 2).tolist()
    for _ in range(size + 100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return np.array(x[-size:])


def lorenz(rng, size, rate=100):
    from scipy.integrate import odeint

    def flow(point, _):
        x, y, z = point
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    return odeint(flow, rng.uniform(1, 5, 3), np.arange(size + 20 * rate) / rate)[-size:, 0]


# Each system, its rate, and its largest Lyapunov exponent in the literature.
CHAOTIC = {"logistic": (logistic, 1, np.log(2)), "henon": (henon, 1, 0.419), "lorenz": (lorenz, 100, 0.906)}
