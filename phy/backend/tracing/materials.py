"""A scene's radio materials at the carrier frequency, and their reflection and transmission."""

import re
from collections.abc import Sequence
from typing import Annotated, NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy.constants import epsilon_0

from ....common.arrays import Complexes, Floats, Ints
from ....common.errors import InputError
from ...scenario.settings import SPEED_OF_LIGHT_M_S
from ..types import SionnaObject

_OWN_MATERIAL = (  # Sionna treats a material as ITU's if its id looks like an ITU one
    '<bsdf type="radio-material"> with a relative_permittivity, a conductivity and no "itu" in '
    "its id"
)


class Materials(NamedTuple):
    """The radio materials of a scene.

    Each is a slab, whose two sides are one surface of the mesh.
    """

    carrier_hz: float
    names: list[str]
    relative_permittivity: Annotated[Floats, "material"]
    conductivity_s_m: Annotated[Floats, "material"]
    thickness_m: Annotated[Floats, "material"]
    scattering: Annotated[Floats, "material"]  # the share of a reflected field that is diffuse

    @property
    def wavenumber_rad_m(self) -> float:
        return 2 * np.pi * self.carrier_hz / SPEED_OF_LIGHT_M_S

    def slab(
        self, material: Annotated[Ints, "ray"], cosine: Annotated[Floats, "ray"]
    ) -> tuple[Annotated[Complexes, "2 ray"], Annotated[Complexes, "2 ray"]]:
        """Return the reflection and transmission coefficients, each for TE and TM polarization.

        The model is the single-layer slab of ITU-R P.2040. `cosine` is the cosine of the angle to
        the normal.
        """
        loss = self.conductivity_s_m / (2 * np.pi * self.carrier_hz * epsilon_0)
        eta, cosine = (self.relative_permittivity - 1j * loss)[material], np.maximum(cosine, 1e-9)
        root = np.sqrt(eta - 1 + cosine**2)
        outside = np.array([cosine, eta * cosine])
        fresnel = (outside - root) / (outside + root)
        across = np.exp(-1j * self.wavenumber_rad_m * self.thickness_m[material] * root)
        echoes = 1 - (fresnel * across) ** 2
        specular = np.sqrt(1 - self.scattering[material] ** 2)
        return specular * fresnel * (1 - across**2) / echoes, (1 - fresnel**2) * across / echoes


def name_itu_materials(scene: Element, rt: SionnaObject) -> None:
    """Give each ITU material of `scene` its type, or refuse it. Blender names a copy `NAME.001`."""
    known = rt.radio_materials.itu.ITU_MATERIALS_PROPERTIES
    for number, bsdf in enumerate(scene.findall("bsdf") + scene.findall(".//shape/bsdf")):
        name = bsdf.attrib.setdefault("id", f"unnamed-{number}")
        named = re.fullmatch(r"(?:mat-)?itu[_-](.*?)(?:\.\d+)*", name)
        given = bsdf.find("string[@name='type']")
        if given is None and named:
            given = SubElement(bsdf, "string", name="type", value=named[1])
        kind = "" if given is None else given.get("value", "")
        if (named or bsdf.get("type") == "itu-radio-material") and kind not in known:
            raise InputError(
                f"its material {name!r} has the unknown type {kind!r}: choose from "
                f"{', '.join(known)}, or write a {_OWN_MATERIAL}"
            )


def at_carrier(bsdfs: Sequence[SionnaObject], carrier_ghz: float, rt: SionnaObject) -> Materials:
    """Evaluate Sionna's materials at the carrier frequency.

    An ITU material is refused outside the frequency range of its table.
    """
    table, rows = rt.radio_materials.itu.ITU_MATERIALS_PROPERTIES, []
    for bsdf in bsdfs:
        if not isinstance(bsdf, rt.RadioMaterial):
            which = f"its material {bsdf.id()!r} is no" if bsdf.id() else "a shape has no"
            raise InputError(
                f"{which} radio material: give it an id such as 'mat-itu_concrete', with one of "
                f"{', '.join(table)}, or write a {_OWN_MATERIAL}"
            )
    kinds = sorted({bsdf.itu_type for bsdf in bsdfs if hasattr(bsdf, "itu_type")})
    if outside := [k for k in kinds if not any(a <= carrier_ghz <= b for a, b in table[k])]:
        ranges = [
            f"{kind} from " + " and ".join(f"{low:g} to {high:g} GHz" for low, high in table[kind])
            for kind in outside
        ]
        low, high = (f(next(iter(table[k]))[i] for k in kinds) for i, f in enumerate((max, min)))
        carrier = f"set radio.carrier_ghz from {low:g} to {high:g}, or " if low <= high else ""
        raise InputError(
            f"ITU-R P.2040 gives only {', '.join(ranges)}: {carrier}use a scene file in which "
            f"each such material is a {_OWN_MATERIAL}"
        )
    for bsdf in bsdfs:
        electrical = bsdf.relative_permittivity[0], bsdf.conductivity[0]
        if hasattr(bsdf, "itu_type"):
            electrical = rt.radio_materials.itu.itu_material(bsdf.itu_type, 1e9 * carrier_ghz)
        rows.append([*electrical, bsdf.thickness[0], bsdf.scattering_coefficient[0]])
    columns = np.array(rows, float).reshape(-1, 4).T
    return Materials(1e9 * carrier_ghz, [bsdf.id() for bsdf in bsdfs], *columns)
