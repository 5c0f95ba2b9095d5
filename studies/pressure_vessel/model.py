"""The responses of a cylindrical vessel with hemispherical ends (Huang and Zhang 2009, section 5)."""


def simulate(T, R, L, P):
    return {"stress": P * R / T, "radius": R + T, "length": L + 2 * R + 2 * T}
