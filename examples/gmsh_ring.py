"""Meshes a brittle ring with Gmsh, and throws it at a wall. It needs `pip install gmsh`."""

import gmsh
import numpy as np

import impactite

gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.option.setNumber("Mesh.MeshSizeMax", 4e-4)
gmsh.model.occ.addTorus(0, 0, 0, 2e-3, 6e-4)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(3)
tags, coordinates, _ = gmsh.model.mesh.getNodes()
_, corners = gmsh.model.mesh.getElementsByType(gmsh.model.mesh.getElementType("Tetrahedron", 1))
gmsh.finalize()

# Gmsh names its nodes by tags, and a mesh takes their places among the points.
places = np.zeros(int(tags.max()) + 1, dtype=int)
places[tags] = np.arange(len(tags))
ring = impactite.Mesh(coordinates.reshape(-1, 3), {"tet4": places[corners].reshape(-1, 4)})

acrylic = {"model": "neo-hookean", "density": 1190, "young": 3.3e9, "poisson": 0.35}
scene = {
    "time": {"end": 1.5e-5},
    "materials": {"acrylic": acrylic | {"fracture": {"strength": 5e7, "energy": 700, "weibull": 10}}},
    "bodies": [{"name": "ring", "material": "acrylic", "mesh": {"name": "ring"}, "velocity": [-90, 0, 0]}],
    "walls": [{"point": [-2.61e-3, 0, 0], "normal": [1, 0, 0]}],
}
simulation = impactite.Simulation(scene, meshes={"ring": ring})
for time in np.linspace(0, 1.5e-5, 4):
    simulation.advance_to(time)
    stress, fragments = simulation.state().cell_data["von_mises"].max(), len(simulation.fragments["mass"])
    print(f"{1e6 * simulation.time:4.1f} µs: {fragments} fragments, up to {stress / 1e6:.0f} MPa")
