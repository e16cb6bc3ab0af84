// Keeps `holders` the same as the server's: one load, then only what the feed says has changed.
// A small airspace is loaded whole. Of a large one, only what is round the view and in the span.

import { attempt, call, reservations } from "./api.js";
import { iso } from "./format.js";
import { bboxText, contains, widened } from "./geometry.js";
import { gather } from "./holders.js";
import { map, viewBox } from "./map.js";
import { connection, coverage, holders, lastEvent, mayReadFlights, span } from "./state.js";
import { throttled } from "./timing.js";

const ZONES = ["constraint", "peer_constraint"];
const FLIGHTS = ["intent", "peer_intent"];
const PAGE = 1000;
const MOST_FEATURES = 20_000;
const IDS_AT_ONCE = 100;
// Past this many changes, loading afresh is quicker than asking for each.
const MOST_CHANGES = 2000;
const VIEW_MARGIN = 0.3;

const kinds = () => (mayReadFlights() ? [ZONES, FLIGHTS] : [ZONES]);
const changed = new Set();
let outdated = true;
// A conflict is lifted with whatever caused it, and with no event of its own.
let mayHaveFreed = false;
// The box and the span that were loaded, unless everything was.
let loaded = null;

const synchronise = throttled(300, async () => {
  if (connection.value !== "live") return;
  if (!(await attempt("the airspace", catchUp))) synchronise();
});

export function followTraffic() {
  connection.watch(synchronise);
  span.watch(() => {
    // Zones come and go with time, and with no event.
    outdated ||= coverage.value.whole;
    synchronise();
  });
  map.on("moveend", synchronise);
  lastEvent.watch((event) => {
    if (event.kind === "feed.gap") outdated = true;
    else if (event.kind !== "intent.rejected") changed.add(event.subject_id);
    mayHaveFreed ||= !["intent.accepted", "intent.rejected"].includes(event.kind);
    synchronise();
  });
}

async function catchUp() {
  const ids = [...changed];
  changed.clear();
  try {
    if (outdated || ids.length > MOST_CHANGES) await loadEverything();
    else if (ids.length) await reload(ids);
    if (!coverage.value.whole && !viewIsLoaded()) await loadView();
  } catch (error) {
    outdated = true;
    throw error;
  }
}

async function loadEverything() {
  outdated = false;
  loaded = null;
  const pages = await Promise.all(
    kinds().map((kind) => {
      // Intents end by themselves, but a zone stays stored after its time.
      const start = kind === ZONES ? iso(span.value.start) : null;
      return call("v1/reservations", { query: { kind, start, limit: PAGE } });
    }),
  );
  const whole = pages.every((page) => page.next_cursor === null);
  if (whole || !holders.value.size) {
    holders.set(
      gather(
        new Map(),
        pages.flatMap((page) => page.features),
      ),
    );
  }
  coverage.set({ loading: !whole, whole, capped: false });
}

function viewIsLoaded() {
  if (loaded?.span !== span.value || !contains(loaded.box, viewBox())) return false;
  const [west, , east] = viewBox();
  return !coverage.value.capped || east - west > (loaded.box[2] - loaded.box[0]) / 3;
}

async function loadView() {
  const wanted = { box: widened(viewBox(), VIEW_MARGIN), span: span.value };
  const found = new Map();
  let capped = false;
  coverage.update({ loading: true });
  for (const kind of kinds()) {
    let count = 0;
    for await (const features of reservations({ kind, limit: PAGE, ...bounds(wanted) })) {
      gather(found, features);
      holders.set(new Map([...holders.value, ...found]));
      count += features.length;
      capped ||= count >= MOST_FEATURES;
      if (count >= MOST_FEATURES) break;
    }
  }
  loaded = wanted;
  holders.set(found);
  coverage.update({ loading: false, capped });
}

async function reload(changedIds) {
  const marked = mayHaveFreed
    ? [...holders.value.values()].filter(({ conflicts }) => conflicts)
    : [];
  mayHaveFreed = false;
  const ids = [...new Set([...changedIds, ...marked.map((holder) => holder.id)])];
  const found = new Map();
  for (let at = 0; at < ids.length; at += IDS_AT_ONCE) {
    const query = { kind: kinds().flat(), id: ids.slice(at, at + IDS_AT_ONCE) };
    for await (const features of reservations({ ...query, ...(loaded && bounds(loaded)) })) {
      gather(found, features);
    }
  }
  for (const id of ids) holders.value.delete(id);
  for (const [id, holder] of found) holders.value.set(id, holder);
  holders.set(holders.value);
}

function bounds({ box, span: { start, end } }) {
  return { bbox: bboxText(box), start: iso(start), end: iso(end) };
}
