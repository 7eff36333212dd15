"""The streets of a scene, in which nodes are placed at random and move between waypoints.

A street is ground under the open sky, clear of any wall, and connected to the largest such area. A
closed courtyard is therefore not a street. In a scene without a ground, the streets are the empty
space among the buildings. Streets are held on a square grid: "cell" here means a grid cell.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError
from ..backend.random_streams import Purpose, stream
from ..backend.ray_tracer import Scene
from ..scenario import movers
from ..scenario.scenario import Scenario
from ..scenario.track_files import ENDS
from . import motion, positions

_CLEARANCE_M = 2  # so that no corner is cut between snapshots
_KERB_M = 0.3
_MOST_CELLS = 1500  # along a side of the grid. Cells are 1 m wide, or wider to meet this limit
_TRIES = 32
_PROBES = 50  # along a side, in the search for a ground
_MARGIN_M = 100  # of streets round a scene without a ground


class Streets:
    def __init__(self, scene: Scene, bounds_m: Annotated[Floats, "2 xyz"]) -> None:
        self._scene, self._lacks_ground = scene, _lacks_ground(scene, bounds_m)
        if self._lacks_ground:
            bounds_m = bounds_m + _MARGIN_M * np.array([[-1], [1]])
        self._corner_m, size_m = bounds_m[0, :2], np.ptp(bounds_m[:, :2], axis=0)
        self._cell_m = max(1.0, float(size_m.max()) / _MOST_CELLS)
        cells = np.moveaxis(np.indices(np.maximum(size_m // self._cell_m, 1).astype(int)), 0, -1)
        is_open = np.pad(self._is_open(self._centres_m(cells)), 1)
        clear = ndimage.distance_transform_edt(is_open, self._cell_m)[1:-1, 1:-1] > _CLEARANCE_M
        areas, _ = ndimage.label(clear)
        largest = np.bincount(areas.ravel(), clear.ravel()).argmax()
        self._is_street: Bools = clear & (areas == largest)
        self._points_m = self._centres_m(cells[self._is_street])

    def _is_open(self, points_m: Annotated[Floats, "*point xy"]) -> Annotated[Bools, "*point"]:
        ground_m, roof_m = self._scene.surfaces_m(points_m)
        return np.asarray(np.isnan(roof_m) if self._lacks_ground else roof_m - ground_m < _KERB_M)

    def _centres_m(self, cells: Annotated[Ints, "*cell 2"]) -> Annotated[Floats, "*cell xy"]:
        return np.asarray(self._corner_m + self._cell_m * (cells + 0.5))

    def draw(
        self, rng: np.random.Generator, centre_m: Floats, inner_m: float, outer_m: float
    ) -> Annotated[Floats, "xy"] | None:
        """Draw a point uniformly from the streets within a ring, or return None if it has none."""
        apart_m = np.hypot(*(self._points_m - centre_m).T)
        slack_m = max(self._cell_m - (outer_m - inner_m), 0) / 2
        within = np.flatnonzero((apart_m >= inner_m - slack_m) & (apart_m <= outer_m + slack_m))
        return np.asarray(self._points_m[rng.choice(within)]) if len(within) else None

    def wander(
        self, rng: np.random.Generator, start_m: Annotated[Floats, "xy"], roam_m: float
    ) -> Iterator[Annotated[Floats, "corner xy"]]:
        """Yield the shortest route to one random waypoint after another.

        Waypoints lie within `roam_m` of the start, and routes within twice that distance.
        """
        points_m = self._points_m[np.hypot(*(self._points_m - start_m).T) <= 2 * roam_m]
        from_start_m = np.hypot(*(points_m - start_m).T)
        stuck = InputError(
            f"waypoints need a start outdoors, and in a street: {start_m.round(1).tolist()} is not"
        )
        if not (self._is_open(start_m[None]).all() and len(points_m)):
            raise stuck
        graph, here = self._graph(points_m), int(from_start_m.argmin())
        while True:
            route_m, previous = dijkstra(graph, False, [here], return_predecessors=True)
            route_m, previous = route_m[0], previous[0]
            choices = np.flatnonzero((route_m > 0) & (route_m < np.inf) & (from_start_m <= roam_m))
            if not len(choices):
                raise stuck
            way = [int(rng.choice(choices))]
            while way[-1] != here:
                way.append(previous[way[-1]])
            here = way[0]
            yield self._straightened(points_m[way[::-1]])

    def _cells(self, points_m: Annotated[Floats, "point xy"]) -> Annotated[Ints, "2 point"]:
        return np.asarray(((points_m - self._corner_m) // self._cell_m).astype(int).T)

    def _graph(self, points_m: Annotated[Floats, "point xy"]) -> sparse.csr_array:
        """Build the graph in which each street grid cell is joined to its eight neighbours."""
        x, y = self._cells(points_m) + 1
        number = np.full(np.add(self._is_street.shape, 2), -1)
        number[x, y] = np.arange(len(x))
        steps = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
        neighbour = number[x + steps[:, :1], y + steps[:, 1:]]
        step, point = np.nonzero(neighbour >= 0)
        edges = (np.hypot(*steps.T)[step], (point, neighbour[step, point]))
        return sparse.csr_array(edges, shape=(len(x), len(x)))

    def _straightened(
        self, route_m: Annotated[Floats, "point xy"]
    ) -> Annotated[Floats, "corner xy"]:
        corners = [0]
        for point in range(2, len(route_m)):
            line_m = np.linspace(
                route_m[corners[-1]], route_m[point], 2 * (point - corners[-1]) + 2
            )
            if not self._is_street[tuple(self._cells(line_m))].all():
                corners.append(point - 1)
        return route_m[[*corners, -1]]


def _lacks_ground(scene: Scene, bounds_m: Annotated[Floats, "2 xyz"]) -> bool:
    """Return whether the scene is buildings in empty space, with no ground surface.

    A scene that is a single room, meant to be used from inside, does not count as such.
    """
    sides_m = np.linspace(bounds_m[0, :2], bounds_m[1, :2], 2 * _PROBES + 1)[1::2]
    points_m = np.stack(np.meshgrid(*sides_m.T), axis=-1).reshape(-1, 2)
    ground_m, roof_m = scene.surfaces_m(points_m)
    centre_m = np.array([scene.settings.centre_m], float)
    if not np.isnan([*roof_m, *scene.surfaces_m(centre_m)[1]]).any():
        return False
    # A surface with no other above or below it is the ground, or a floorless building's roof.
    beneath_m = np.column_stack([points_m, ground_m - _KERB_M])[roof_m - ground_m < _KERB_M]
    is_roof = scene.is_walled_in(beneath_m)
    return bool(2 * is_roof.sum() >= len(is_roof) and (beneath_m[:, 2] > bounds_m[0, 2] + 1).all())


def is_drawn(scenario: Scenario) -> tuple[bool, bool]:
    """Return whether the links are placed at random, and whether any interferers are."""
    interferers = scenario.interferers
    return not scenario.network.rx_positions_m, bool(
        interferers.count and not interferers.positions_m
    )


def in_scene_m(scenario: Scenario, realization: int, streets: Streets | None) -> motion.Places:
    """Return the position of every node in a scene at each snapshot.

    Without `streets`, as in empty space, a node may be anywhere.
    """
    draws_links, draws_interferers = is_drawn(scenario)
    centre_m = np.array(scenario.ray_tracing.centre_m)
    tx_m, rx_m = positions.link_positions_m(scenario, realization)
    interferer_m = positions.interferer_positions_m(scenario, realization)
    if streets is None:
        return motion.places_m(scenario, realization, motion.Places(tx_m, rx_m, interferer_m))
    for link in range(len(rx_m) * draws_links):
        rng = stream(scenario.seed, realization, Purpose.LINK_POSITIONS, link)
        tx_m[link], rx_m[link] = _link_m(scenario, streets, rng, link)
    ring_m = scenario.interferers.ring_m(scenario.network, in_scene=True)
    for interferer in range(len(interferer_m) * draws_interferers):
        rng = stream(scenario.seed, realization, Purpose.INTERFERER_POSITIONS, interferer)
        if (place_m := streets.draw(rng, centre_m, *ring_m)) is None:
            raise _no_room(scenario, "an interferer", "interferers.positions_m")
        interferer_m[interferer] = place_m
    starts_m = motion.Places(tx_m, rx_m, interferer_m)
    return motion.places_m(scenario, realization, starts_m, streets.wander)


def _link_m(
    scenario: Scenario, streets: Streets, rng: np.random.Generator, link: int
) -> tuple[Floats, Floats]:
    """Place the transmitter and the receiver of a link in the streets.

    One end is random, or at the start of its track. The other end is drawn around it.
    """
    network, centre_m = scenario.network, np.array(scenario.ray_tracing.centre_m)
    tx, rx = (movers.own_tracks(scenario, end).get(link) for end in ENDS[:2])
    if tx and rx:
        return tx.start_m, rx.start_m
    for _ in range(_TRIES):
        track = tx or rx
        first_m = track.start_m if track else streets.draw(rng, centre_m, 0, network.radius_m)
        if first_m is None:
            break
        other_m = streets.draw(rng, first_m, network.min_distance_m, network.max_distance_m)
        if other_m is not None:
            return (first_m, other_m) if tx else (other_m, first_m)
    raise _no_room(scenario, "a link", "network.tx_positions_m and network.rx_positions_m")


def _no_room(scenario: Scenario, what: str, keys: str) -> InputError:
    return InputError(
        f"{scenario.ray_tracing.scene} has no street for {what} around ray_tracing.centre_m: "
        f"change the distances, or place it by hand with {keys}. A street is the lowest surface, "
        "with nothing above it"
    )
