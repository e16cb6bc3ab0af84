// What the parts of the page share. Times are POSIX seconds.

class Signal {
  #watchers = new Set();

  constructor(value) {
    this.value = value;
  }

  set(value) {
    this.value = value;
    for (const watcher of [...this.#watchers]) watcher(value);
  }

  update(changes) {
    this.set({ ...this.value, ...changes });
  }

  /** Until the abort signal `until`, if there is one. */
  watch(watcher, until) {
    this.#watchers.add(watcher);
    until?.addEventListener("abort", () => this.#watchers.delete(watcher));
  }
}

export function watchAll(signals, watcher, until) {
  for (const signal of signals) signal.watch(watcher, until);
}

/** The answers of /v1/me and /v1/airspace, and whether the service wants tokens. */
export const service = { identity: null, airspace: null, authenticates: false };
export const may = (scope) => service.identity.scopes.includes(`hexlane.${scope}`);
export const mayReadFlights = () => may("operate") || may("read_all");

/** "connecting", "live", "lost" or "signed-out". */
export const connection = new Signal("connecting");
/** The event that the feed delivered last. */
export const lastEvent = new Signal(null);
/** What could not be loaded, by topic. */
export const failures = new Signal({});

/** Everything that holds airspace, by id. */
export const holders = new Signal(new Map());
/** The flights that are under way, by id, each with `airborne` and its reported `position`. */
export const aircraft = new Signal(new Map());
/** The flights that need attention, by id, the most urgent first. */
export const attention = new Signal(new Map());
/** `whole`: nothing lies outside what was loaded. `capped`: there was too much to load. */
export const coverage = new Signal({ loading: true, whole: true, capped: false });

/** The time shown, the stretch that the slider covers, and "live", "playing" or "paused". */
export const time = new Signal(0);
export const span = new Signal({ start: 0, end: 0 });
export const motion = new Signal("live");

export const layers = new Signal({
  aircraft: true,
  trajectories: true,
  held: true,
  areas: true,
  zones: true,
  peers: true,
  occupancy: false,
});
/** The altitude that the map's surface stands for, the highest in use, and how heights are drawn. */
export const relief = new Signal({ floor: 0, ceiling: 120, exaggeration: 3 });
/** The top of the occupancy colours while they are shown, and whether voxels were left out. */
export const shown = new Signal({ busiest: 0, thinned: false });

/**
 * What the open panel puts on the map: `selected` (an id), `route` (a track), `flagged` (ids),
 * `wanted` (a refused or an old way), `flown` (reported positions), `pins`, `conflicts`,
 * `candidates`, `shapes` (GeoJSON features), and the `outline` and `corners` of a zone being drawn.
 * With `focus`, all other traffic recedes.
 */
export const marks = new Signal({});
