"""A corbel in plane stress, by scikit-fem, with the gradient of its deflection from one adjoint solve."""

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementQuad1, ElementVector, FacetBasis, LinearForm, MeshQuad
from skfem.helpers import ddot, sym_grad, trace

LENGTH, HEIGHT, POISSON = 1.0, 0.5, 0.2  # in metres
MESH = MeshQuad.init_tensor(np.linspace(0, LENGTH, 29), np.linspace(0, HEIGHT, 15))
CELLS = Basis(MESH, ElementVector(ElementQuad1()))
FREE = CELLS.complement_dofs(CELLS.get_dofs(lambda x: x[0] == 0))


@BilinearForm
def stiffness(u, v, w):
    strain, virtual = sym_grad(u), sym_grad(v)
    work = ddot(strain, virtual) + POISSON / (1 - POISSON) * trace(strain) * trace(virtual)
    return work / (1 + POISSON)


@LinearForm
def downwards(v, w):
    return -v[1]


def unit_load(where):
    forces = downwards.assemble(FacetBasis(MESH, CELLS.elem, facets=MESH.facets_satisfying(where)))
    return forces / -forces.sum()


ELEMENTS = stiffness.elemental(CELLS)  # for a modulus and a thickness of one
MATRICES = ELEMENTS.tolocal()
BEARING = unit_load(lambda x: (x[1] == HEIGHT) & (x[0] > LENGTH / 2))
TIP = unit_load(lambda x: x[0] == LENGTH)  # times the displacements, it is the tip's mean deflection


def simulate(modulus, thickness, load):
    """The modulus is in GPa for each element, the thickness in mm, and the load in kN."""
    factors = splu(ELEMENTS.fromlocal(modulus[:, None, None] * MATRICES).tocsr()[FREE][:, FREE].tocsc())
    displacement, adjoint = np.zeros((2, CELLS.N))
    displacement[FREE] = factors.solve(BEARING[FREE] * load / thickness)
    adjoint[FREE] = factors.solve(TIP[FREE])
    deflection, dofs = TIP @ displacement, CELLS.element_dofs
    by_modulus = -np.einsum("ie,eij,je->e", adjoint[dofs], MATRICES, displacement[dofs])
    by_input = {"modulus": by_modulus, "thickness": -deflection / thickness, "load": deflection / load}
    return {"deflection": deflection, "gradients": {"deflection": by_input}}


if __name__ == "__main__":
    np.savetxt("centroids.csv", MESH.p[:, MESH.t].mean(axis=1).T, "%.6g", ",", header="x,y", comments="")
