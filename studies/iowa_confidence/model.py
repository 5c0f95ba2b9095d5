"""The Iowa 2-D problem (Lee, Choi, Noh, Zhao and Gorsich 2010). An output above zero is a failure."""


def simulate(x1, x2):
    y = 0.9063 * x1 + 0.4226 * x2 - 6
    return {
        "g1": 1 - x1**2 * x2 / 20,
        "g2": -1 + y**2 + y**3 - 0.6 * y**4 + 0.4226 * x1 - 0.9063 * x2,
        "g3": 1 - 80 / (x1**2 + 8 * x2 + 5),
    }
