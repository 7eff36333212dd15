"""The keys of the scenario tables `[mobility]` and `[ray_tracing]`."""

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
    """`[mobility]`: how the receivers, transmitters and interferers move."""

    model: Literal["none", "line", "waypoints", "tracks"] = Field(
        "none",
        description="mobility model: no motion, straight lines, random waypoints, or your own "
        "tracks from a CSV file",
    )
    rx_speed_kmh: Speed | tuple[Speed, ...] | None = Field(
        None,
        description="speed of the receivers, in km/h: one value for all, or one per link; if "
        "unset, fading.speed_kmh",
    )
    tx_speed_kmh: Speed | tuple[Speed, ...] = Field(
        0, description="speed of the transmitters, in km/h: one value for all, or one per link"
    )
    interferer_speed_kmh: Speed | tuple[Speed, ...] = Field(
        0, description="speed of the interferers, in km/h: one value for all, or one per interferer"
    )
    rx_heading_deg: Heading | tuple[Heading, ...] | None = Field(
        None,
        description="direction of the receivers in the line model, in degrees from the x axis "
        "towards y: one value for all, or one per link; if unset, random",
    )
    tx_heading_deg: Heading | tuple[Heading, ...] | None = Field(
        None,
        description="direction of the transmitters in the line model, in degrees from the x axis "
        "towards y: one value for all, or one per link; if unset, random",
    )
    interferer_heading_deg: Heading | tuple[Heading, ...] | None = Field(
        None,
        description="direction of the interferers in the line model, in degrees from the x axis "
        "towards y: one value for all, or one per interferer; if unset, random",
    )
    roam_m: float = Field(
        100,
        ge=1,
        le=1e5,
        description="largest distance of a random waypoint from the starting position, in m",
    )
    tracks: str | None = Field(
        None, description="CSV file of your own tracks, with the columns time_s, mover, x_m and y_m"
    )
    step_m: float | None = Field(
        None,
        ge=0.01,
        le=100,
        description="largest distance moved between two snapshots of the positions, which are at "
        "least one slot apart, in m; if unset, 1, or 3 in a ray-traced scene",
    )

    @field_validator("tracks", mode="before")
    @classmethod
    def _embed_tracks(cls, source: object) -> object:
        """Copy the rows of a track file into the scenario, so that it alone determines a trace."""
        return track_files.as_text(source) if isinstance(source, str | Path) else source

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "tracks" and not self.tracks:
            raise ValueError("mobility.model = 'tracks' needs a CSV file in mobility.tracks")
        return self


class RayTracing(Settings):
    """`[ray_tracing]`: a 3D scene whose ray-traced paths replace `[path_loss]` and `[fading]`."""

    scene: str | None = Field(
        None,
        description="scene to ray-trace: the name of a Sionna scene such as munich or etoile, "
        "the name empty for free space, or a Mitsuba .xml file",
    )
    centre_m: tuple[Coordinate, Coordinate] = Field(
        (0, 0),
        description="centre [x, y] of the area in which links and interferers are placed at "
        "random, in m",
    )
    tx_height_m: Height | tuple[Height, ...] = Field(
        10,
        description="height of the transmitters above the ground, in m: one value for all, or one "
        "per link",
    )
    rx_height_m: Height | tuple[Height, ...] = Field(
        1.5,
        description="height of the receivers above the ground, in m: one value for all, or one "
        "per link",
    )
    interferer_height_m: Height | tuple[Height, ...] = Field(
        10,
        description="height of the interferers above the ground, in m: one value for all, or one "
        "per interferer",
    )
    max_depth: int = Field(
        3,
        ge=0,
        le=10,
        description="largest number of interactions (reflections, diffraction, wall penetrations) "
        "on one path",
    )
    samples: int = Field(
        100_000,
        ge=100,
        le=10**7,
        description="number of rays launched from each source in the search for paths",
    )
    diffraction: bool = Field(
        True, description="whether a path may be diffracted, at one edge at most"
    )
    refraction: bool = Field(False, description="whether a path may pass through walls")
    max_paths: int = Field(
        48,
        ge=1,
        le=256,
        description="number of strongest paths that are kept for each pair of source and receiver",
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
    """Resolve the file names in dotted settings relative to `folder`, which holds the TOML file."""
    tracks, scene = settings.get("mobility.tracks"), settings.get("ray_tracing.scene")
    files = {}
    if isinstance(tracks, str) and track_files.is_file_name(tracks):
        files["mobility.tracks"] = tracks
    if isinstance(scene, str) and is_scene_file(scene):
        files["ray_tracing.scene"] = scene
    return settings | {key: str(folder / Path(name).expanduser()) for key, name in files.items()}
