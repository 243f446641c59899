"""A brace law that is any uniaxial material of OpenSees. Install openseespy yourself, and read its licence first."""

from rigcontrol.braces import BraceLaw


class OpenSeesMaterial(BraceLaw):
    """The material's strain is the brace's deflection in metres, and its stress is the force in newtons."""

    def __init__(self, options):
        from openseespy import opensees

        self.opensees = opensees
        opensees.wipe()
        opensees.uniaxialMaterial(options["material"], 1, *options["arguments"])
        opensees.testUniaxialMaterial(1)

    def step(self, deflection, axial_load, dt):
        # This commits the material's state, so it is called once and no more.
        self.opensees.setStrain(deflection)
        return self.opensees.getStress(), self.opensees.getTangent()
