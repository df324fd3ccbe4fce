"""Writes gp.json: a small Gaussian-process case, solved by scikit-learn for each kernel.

usage: python gp.py > gp.json   (needs numpy and scikit-learn)
"""

import json

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, RationalQuadratic

LENGTH_SCALES = np.array([0.8, 1.7])
SIGNAL_VARIANCE = 1.3
NOISE_VARIANCE = 0.05
ALPHA = 0.7


def main() -> None:
    random = np.random.default_rng(7)
    points = random.uniform(-2, 2, (19, 2)).round(3)
    targets = (np.sin(2 * points[:, 0]) + 0.3 * points[:, 1] + random.normal(0, 0.2, 19)).round(3)
    queries = np.array([[0.0, 0.0], [1.5, -1.0], [-0.7, 1.9], [5.0, 5.0]])
    kernels = {
        "squared_exponential": RBF(),
        "exponential": Matern(nu=0.5),
        "matern32": Matern(nu=1.5),
        "matern52": Matern(nu=2.5),
        "rational_quadratic": RationalQuadratic(alpha=ALPHA),
    }
    solutions = []
    for name, kernel in kernels.items():
        # scikit-learn's rational quadratic has one length scale, so the inputs are scaled instead.
        process = GaussianProcessRegressor(
            ConstantKernel(SIGNAL_VARIANCE) * kernel, alpha=NOISE_VARIANCE, optimizer=None
        ).fit(points / LENGTH_SCALES, targets)
        mean, deviation = process.predict(queries / LENGTH_SCALES, return_std=True)
        solutions.append(
            {
                "hyper": {
                    "correlation": {"kernel": name, "alpha": ALPHA},
                    "length_scales": LENGTH_SCALES.tolist(),
                    "signal_variance": SIGNAL_VARIANCE,
                    "noise_variance": NOISE_VARIANCE,
                },
                "evidence": process.log_marginal_likelihood_value_,
                "means": mean.tolist(),
                "variances": (deviation**2).tolist(),
            }
        )
    case = {
        "points": {"coordinates": points.T.tolist()},
        "targets": targets.tolist(),
        "queries": {"coordinates": queries.T.tolist()},
        "solutions": solutions,
    }
    print(json.dumps(case))


if __name__ == "__main__":
    main()
