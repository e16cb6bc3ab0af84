"""How much one request may ask for. `GET /v1/airspace` publishes these."""

from uas_standards.astm.f3548.v21.constants import OiMaxPlanHorizonDays

from app.airspace.grid import Grid
from app.airspace.instants import DAY_S
from app.airspace.reservation import MAX_VERTICES, MAX_VOXELS

MAX_DISTANCE_M = 300_000
MAX_DISTANCE_CELL_EDGES = 5_000
MAX_DURATION_S = 12 * 3600
MAX_DELAY_S = DAY_S
MAX_AHEAD_S: int = OiMaxPlanHorizonDays * DAY_S
MAX_PAST_S = 60
MAX_CRUISE_LAYERS = 64
MAX_LAYERS = 256
MAX_WAYPOINTS = 2_000
MAX_VIA = 20
MAX_VOLUMES = 2_500
MAX_VOLUME_DURATION_S = 30 * DAY_S
MAX_BATCH_FLIGHTS = 1_000
MAX_BATCH_FLIGHTS_ALL_OR_NOTHING = 250
MAX_PRIORITY = 1_000_000
MAX_BODY_BYTES = 4 * 2**20
MAX_FILE_BYTES = 48 * 2**20


def max_distance_m(grid: Grid) -> float:
    return min(MAX_DISTANCE_M, round(MAX_DISTANCE_CELL_EDGES * grid.edge_m))


def published(grid: Grid) -> dict[str, float]:
    return {
        "max_distance_m": max_distance_m(grid),
        "max_duration_s": MAX_DURATION_S,
        "max_departure_delay_s": MAX_DELAY_S,
        "max_ahead_s": MAX_AHEAD_S,
        "max_cruise_layers": MAX_CRUISE_LAYERS,
        "max_layers": MAX_LAYERS,
        "max_waypoints": MAX_WAYPOINTS,
        "max_via": MAX_VIA,
        "max_volumes": MAX_VOLUMES,
        "max_vertices": MAX_VERTICES,
        "max_voxels": MAX_VOXELS,
        "max_volume_duration_s": MAX_VOLUME_DURATION_S,
        "max_batch_flights": MAX_BATCH_FLIGHTS,
        "max_batch_flights_all_or_nothing": MAX_BATCH_FLIGHTS_ALL_OR_NOTHING,
        "max_body_bytes": MAX_BODY_BYTES,
        "max_file_bytes": MAX_FILE_BYTES,
    }
