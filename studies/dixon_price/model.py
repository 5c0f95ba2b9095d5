"""The Dixon-Price function of twelve inputs, shifted to be zero at the means (Cho, 2014, Eq. 4.5)."""


def simulate(**x):
    """Takes x1 to x12: numbers, or arrays of one shape."""
    links = sum(i * (2 * x[f"x{i}"] ** 2 - x[f"x{i - 1}"]) ** 2 for i in range(2, 13))
    return {"g": (x["x1"] - 1) ** 2 + links - 3.5575e-3}
