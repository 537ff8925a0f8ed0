"""The figures of Misra and Kshemkalyani, "The Bloom Clock for Causality Testing"."""

from typing import NamedTuple, Optional


class Published(NamedTuple):
    precision: float
    accuracy: float
    fpr: float

    def alpha(self) -> Optional[float]:
        """The paper gives no α, but its ratios imply one, unless rounding has hidden it."""
        if self.precision > 0.98:
            return None
        return (1 - self.accuracy) * self.precision / (1 - self.precision)


BY_N = {
    50: Published(0.492, 0.788, 0.266),
    100: Published(0.644, 0.852, 0.203),
    200: Published(0.781, 0.905, 0.145),
    300: Published(0.833, 0.926, 0.118),
    400: Published(0.856, 0.935, 0.107),
    500: Published(0.883, 0.947, 0.089),
    600: Published(0.897, 0.953, 0.081),
    700: Published(0.907, 0.957, 0.074),
}
BY_INTERNAL = {
    0.0: Published(0.807, 0.918, 0.125),
    0.9: Published(0.609, 0.847, 0.201),
    0.95: Published(0.311, 0.760, 0.269),
    1.0: Published(0.101, 0.773, 0.232),
}
BY_K = {
    2: Published(0.804, 0.917, 0.126),
    3: Published(0.809, 0.919, 0.124),
    4: Published(0.808, 0.919, 0.124),
}
BY_M = {
    20: Published(0.784, 0.906, 0.143),
    40: Published(0.811, 0.920, 0.122),
    60: Published(0.827, 0.929, 0.109),
}
SCALAR = {
    50: Published(0.434, 0.713, 0.368),
    100: Published(0.542, 0.769, 0.318),
    200: Published(0.672, 0.835, 0.248),
}
# By n and m. For (50, 3) the paper prints "100", meaning 1.000.
STAR = {
    (50, 5): Published(0.985, 0.992, 0.015),
    (100, 10): Published(0.990, 0.995, 0.010),
    (125, 13): Published(0.991, 0.996, 0.009),
    (150, 15): Published(0.995, 0.997, 0.005),
    (50, 3): Published(1.0, 1.0, 0.0),
    (100, 5): Published(0.996, 0.998, 0.004),
    (125, 7): Published(0.997, 0.998, 0.003),
    (150, 8): Published(0.997, 0.998, 0.003),
}
BROADCAST = Published(0.014, 0.661, 0.341)
