"""The keys of people who move, and of their place: `[mobility]`, `[ray_tracing]`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...common.errors import unknown
from ...common.settings import Settings
from . import track_files
from .network_keys import Coordinate

Speed = Annotated[float, Field(ge=0, le=track_files.MAX_SPEED_KMH)]
Heading = Annotated[float, Field(ge=-360, le=360)]
Height = Annotated[float, Field(ge=0.1, le=1000)]

CITIES = ("munich", "etoile", "florence", "san_francisco")  # from OpenStreetMap, under the ODbL
SCENES = (
    *CITIES,
    "simple_street_canyon",
    "simple_street_canyon_with_cars",
    "simple_reflector",
    "double_reflector",
    "triple_reflector",
    "simple_wedge",
    "floor_wall",
    "box",
    "box_knife",
    "box_one_screen",
    "box_two_screens",
    "empty",
)


class Mobility(Settings):
    """`[mobility]`: who moves, and how. A speed or a heading is one value, or one each."""

    model: Literal["none", "line", "waypoints", "tracks"] = Field(
        "none", description="nobody moves, straight lines, random waypoints, or your own tracks"
    )
    rx_speed_kmh: Speed | tuple[Speed, ...] | None = Field(
        None, description="speed of the receivers, in km/h; fading.speed_kmh if unset"
    )
    tx_speed_kmh: Speed | tuple[Speed, ...] = Field(
        0, description="speed of the transmitters, in km/h"
    )
    interferer_speed_kmh: Speed | tuple[Speed, ...] = Field(
        0, description="speed of the interferers, in km/h"
    )
    rx_heading_deg: Heading | tuple[Heading, ...] | None = Field(
        None,
        description="heading of the receivers' lines, in degrees from x towards y; random if unset",
    )
    tx_heading_deg: Heading | tuple[Heading, ...] | None = Field(
        None,
        description="heading of the transmitters' lines, in degrees from x towards y; random if "
        "unset",
    )
    interferer_heading_deg: Heading | tuple[Heading, ...] | None = Field(
        None,
        description="heading of the interferers' lines, in degrees from x towards y; random if "
        "unset",
    )
    roam_m: float = Field(
        100, ge=1, le=1e5, description="waypoints lie within this of the start, in m"
    )
    tracks: str | None = Field(None, description="a CSV file of time_s, mover, x_m and y_m")
    step_m: float | None = Field(
        None,
        ge=0.01,
        le=100,
        description="the most that anyone goes between fixes, in m; if unset 1, or 3 in a scene",
    )

    @field_validator("tracks", mode="before")
    @classmethod
    def _take_in(cls, source: object) -> object:
        """The rows become part of the scenario, which then still decides a trace by itself."""
        return track_files.as_text(source) if isinstance(source, str | Path) else source

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "tracks" and not self.tracks:
            raise ValueError("mobility.model = 'tracks' needs a CSV file in mobility.tracks")
        return self


class RayTracing(Settings):
    """`[ray_tracing]`: a scene whose paths take the place of `[path_loss]` and `[fading]`."""

    scene: str | None = Field(
        None,
        description="one of Sionna's by name, such as munich or etoile; empty; or a Mitsuba .xml "
        "file",
    )
    centre_m: tuple[Coordinate, Coordinate] = Field(
        (0, 0), description="[x, y] about which links and interferers are drawn, in m"
    )
    tx_height_m: Height | tuple[Height, ...] = Field(
        10, description="height of the transmitters over the ground, in m: one value, or one each"
    )
    rx_height_m: Height | tuple[Height, ...] = Field(
        1.5, description="height of the receivers over the ground, in m: one value, or one each"
    )
    interferer_height_m: Height | tuple[Height, ...] = Field(
        10, description="height of the interferers over the ground, in m: one value, or one each"
    )
    max_depth: int = Field(3, ge=0, le=10, description="the most interactions on a path")
    samples: int = Field(100_000, ge=100, le=10**7, description="rays shot from each source")
    diffraction: bool = Field(True, description="paths may bend round one edge")
    refraction: bool = Field(False, description="paths may pass through walls")
    max_paths: int = Field(
        48, ge=1, le=256, description="how many of a pair's strongest paths are kept"
    )

    @field_validator("scene", mode="before")
    @classmethod
    def _name_or_file(cls, scene: object) -> object:
        if not isinstance(scene, str | Path):
            return scene
        if is_scene_file(scene):
            return str(Path(scene).expanduser().resolve())
        if str(scene).lower() not in SCENES:
            raise ValueError(f"{unknown('scene', str(scene), SCENES)} (a file must end in .xml)")
        return str(scene).lower()


def is_scene_file(scene: str | Path) -> bool:
    return Path(scene).suffix.lower() == ".xml"


def beside(folder: Path, settings: dict[str, object]) -> dict[str, object]:
    """Dotted settings from a file in `folder`, with the files that they name found from there."""
    tracks, scene = settings.get("mobility.tracks"), settings.get("ray_tracing.scene")
    files = {}
    if isinstance(tracks, str) and track_files.is_file_name(tracks):
        files["mobility.tracks"] = tracks
    if isinstance(scene, str) and is_scene_file(scene):
        files["ray_tracing.scene"] = scene
    return settings | {key: str(folder / Path(name).expanduser()) for key, name in files.items()}
