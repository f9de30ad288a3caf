"""The figures printed in arXiv:2512.02332. They are compared with ours and never feed a result."""

TABLE_RATES = (0.1, 1 / 6, 0.2, 0.25, 0.3, 0.5, 0.8, 1.0)

# The four-source table. None: the paper has no such schedule.
TABLE: dict[str, tuple[float | None, ...]] = {
    "perfect-feedback bound": (16.50, 10.10, 8.50, 6.90, 5.83, 3.70, 2.50, 2.10),
    "zero-feedback bound": (18.10, 11.06, 9.30, 7.54, 6.37, 4.02, 2.70, 2.26),
    "eus": (18.10, 11.06, 9.30, 7.54, None, 4.02, None, None),
    "cyclic": (18.72, 11.42, 9.58, 7.79, 6.56, 4.13, 2.83, 2.40),
    "dpp": (18.10, 11.06, 9.30, 7.54, 6.38, 4.02, 2.73, 2.32),
    "lagrange-greedy": (22.34, 13.58, 11.40, 9.25, 7.88, 4.87, 3.02, 2.68),
}

# DPP's improvement in percent, lowest and highest.
TABLE_OVER_CYCLIC = (1.71, 3.66)
TABLE_OVER_GREEDY = (9.65, 18.90)
SYMMETRIC_OVER_ACK = (0.0, 5.83)
SYMMETRIC_OVER_GREEDY = (0.61, 26.97)
ASYMMETRIC_OVER_ACK = (0.89, 16.11)
ASYMMETRIC_OVER_GREEDY = (0.14, 22.24)
