"""The three responses of Yoo and Lee's design example (section 7.3). An output above zero is a failure."""


def simulate(x1, x2):
    return {
        "g1": 1 - x1**2 * x2 / 20,
        "g2": 1 - (x1 + x2 - 5) ** 2 / 30 - (x1 - x2 - 12) ** 2 / 120,
        "g3": 1 - 80 / (x1**2 + 8 * x2 + 5),
    }
