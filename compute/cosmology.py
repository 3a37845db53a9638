"""The background expansion of an N-body run: matter, curvature and a cosmological constant."""

import math
import re
from dataclasses import dataclass

import numpy as np

CRITICAL_DENSITY = 2.77536627e11  # today, in (Msun/h) / (Mpc/h)^3
GRAVITY = 4.30091727e-9  # in (Mpc/h) (km/s)^2 / (Msun/h)
GYR_PER_MPC_PER_KMS = 977.792221  # the time that 1 km/s takes for 1 Mpc

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_THRESHOLD = re.compile(r"vir|(\d+(?:\.\d+)?)([mc])")


@dataclass(frozen=True)
class Cosmology:
    """Radiation is left out, as it is in the simulations."""

    omega_m: float
    omega_lambda: float
    h: float

    @property
    def mean_density(self) -> float:
        """The comoving mean matter density, in (Msun/h) / (Mpc/h)^3."""
        return self.omega_m * CRITICAL_DENSITY

    def hubble(self, a: float) -> float:
        """H(a), in km/s per physical Mpc/h."""
        curvature = 1 - self.omega_m - self.omega_lambda
        return 100 * math.sqrt(self.omega_m / a**3 + curvature / a**2 + self.omega_lambda)

    def omega_m_at(self, a: float) -> float:
        return self.omega_m / a**3 * (100 / self.hubble(a)) ** 2

    def age(self, a: float) -> float:
        """The time since the Big Bang, in Gyr."""
        root = math.sqrt(a) * (_NODES + 1) / 2  # In sqrt(a) the integrand is smooth at 0.
        curvature = 1 - self.omega_m - self.omega_lambda
        rate = np.sqrt(self.omega_m + curvature * root**2 + self.omega_lambda * root**6)
        integral = math.sqrt(a) * float(np.sum(_WEIGHTS * root**2 / rate))
        return integral * GYR_PER_MPC_PER_KMS / (100 * self.h)

    def dynamical_time(self, a: float) -> float:
        """The crossing time 2 R200m / V200m in Gyr (Diemer 2020, table 1)."""
        density = 200 * self.mean_density / a**3
        return 2 / math.sqrt(4 * math.pi / 3 * GRAVITY * density) * GYR_PER_MPC_PER_KMS / self.h

    def overdensity(self, threshold: str, a: float) -> float:
        """A threshold such as `200m`, `500c` or `vir`, in units of the mean matter density.

        `vir` is the fit of Bryan & Norman (1998), equation 6.
        """
        match = _THRESHOLD.fullmatch(threshold)
        if match is None:
            raise ValueError(f"{threshold!r} is no density threshold, such as 200m, 500c or vir")
        omega = self.omega_m_at(a)
        if threshold == "vir":
            x = omega - 1
            linear, square = (82, 39) if self.omega_lambda else (60, 32)
            return (18 * math.pi**2 + linear * x - square * x**2) / omega
        return float(match[1]) / (omega if match[2] == "c" else 1)

    def threshold_density(self, threshold: str, a: float) -> float:
        """A threshold as a comoving density, in (Msun/h) / (Mpc/h)^3."""
        return self.overdensity(threshold, a) * self.mean_density
