"""What figures and pages call the kinds of measurement."""

from ecsnn.data.measurements import Kind

_NAMES: dict[str, str] = {
    Kind.DENSITY: "density",
    Kind.VAPOR_PRESSURE: "vapour pressure",
    Kind.LIQUID_DENSITY: "saturated liquid density",
    Kind.VAPOR_DENSITY: "saturated vapour density",
    Kind.VAPORIZATION_ENTHALPY: "enthalpy of vaporization",
    Kind.SOUND_SPEED: "speed of sound",
    Kind.CP: "isobaric heat capacity",
    Kind.CV: "isochoric heat capacity",
    Kind.JOULE_THOMSON: "Joule-Thomson coefficient",
    Kind.SECOND_VIRIAL: "second virial coefficient",
    Kind.IDEAL_CP: "ideal-gas heat capacity",
    Kind.EXCESS_ENTHALPY: "excess enthalpy",
    Kind.MIXING_ENTHALPY: "enthalpy of mixing",
    Kind.EQUILIBRIUM: "bubble or dew pressure",
    Kind.KINEMATIC_VISCOSITY: "kinematic viscosity",
    Kind.CONDUCTIVITY: "thermal conductivity",
}


def property_name(kind: str) -> str:
    return _NAMES.get(kind, str(kind))
