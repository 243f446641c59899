"""The typical spruce specimen, in the methods that run to failure."""

import tomlkit

LENGTH, DEPTH, THICKNESS, MODULUS = 2.286, 0.089, 0.038, 10.3e9
CRUSHING, RUPTURE = 31e6, 48.5e6
RIGIDITY = MODULUS * THICKNESS * DEPTH**3 / 12
WOOD = {"material": "wood", "compression_strength": "31 MPa", "bending_strength": "48.5 MPa"}


def board_text(method, loading=None, wood=True, more=(), **specimen):
    typical = {"id": "T", "length": "2286 mm", "depth": "89 mm", "thickness": "38 mm", "modulus": "10.3 GPa"}
    written = {"method": method, "specimen": typical | specimen, "simulation": WOOD if wood else {}} | dict(
        more
    )
    return tomlkit.dumps(written | ({"loading": loading} if loading else {}))
