// What clicks on the map, the tool buttons and the keys do.

import { goLive, seek, togglePlay } from "./clock.js";
import { byId } from "./dom.js";
import { PICKABLE_AREAS } from "./ground.js";
import { openHolder } from "./holder-panel.js";
import { isZone, pointsOf } from "./holders.js";
import { fit, map } from "./map.js";
import { targetAt } from "./overlay.js";
import { closePanel, offerPick } from "./panel.js";
import { openPlanner } from "./plan-panel.js";
import { aircraft, holders, may, time } from "./state.js";
import { openZoneTool } from "./zone-panel.js";

// Read before the map writes its own view there.
const VIEW_WAS_GIVEN = location.hash !== "";
const SOON_S = 1800;
const press = (id) => () => byId(id).hidden || byId(id).click();
const KEYS = {
  "/": () => byId("search").focus(),
  "?": press("show-keys"),
  " ": togglePlay,
  ",": () => seek(time.value - 60),
  ".": () => seek(time.value + 60),
  n: goLive,
  p: press("plan"),
  z: press("draw"),
  a: press("show-attention"),
  g: () => byId("go-to").elements.place.focus(),
  f: press("fit"),
  m: () => map.getCanvas().focus(),
};

export function addControls() {
  addTool("plan", "operate", openPlanner);
  addTool("draw", "constraints", openZoneTool);
  byId("fit").addEventListener("click", fitTraffic);
  byId("show-keys").addEventListener("click", () => byId("keys").showModal());
  addEventListener("keydown", onKey);
  map.on("click", ({ point }) => pick(point));
  map.on("mousemove", ({ point }) => {
    const over = targetAt(point, "holder") ?? targetAt(point, "candidate");
    map.getCanvas().style.cursor = over ? "pointer" : "";
  });
  addKeyboardPointer(map.getCanvas());
  fitFirstTraffic();
}

function addTool(id, scope, open) {
  byId(id).hidden = !may(scope);
  byId(id).addEventListener("click", () => {
    open();
    map.getCanvas().focus();
  });
}

function pick(point) {
  if (offerPick(map.unproject(point).wrap(), point)) return;
  const id =
    targetAt(point, "holder")?.id ??
    map.queryRenderedFeatures(point, { layers: [PICKABLE_AREAS] })[0]?.properties.id;
  if (id) openHolder(id);
  else closePanel();
}

/** A cross in the middle of the map stands in for the pointer. */
function addKeyboardPointer(canvas) {
  const show = () => (byId("crosshair").hidden = !canvas.matches(":focus-visible"));
  for (const event of ["focus", "blur", "keyup"]) canvas.addEventListener(event, show);
  canvas.addEventListener("pointerdown", () => canvas.blur());
  canvas.addEventListener(
    "keydown",
    ({ key }) => key === "Enter" && pick(map.project(map.getCenter())),
  );
}

function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]"))
    return;
  const typing = target.matches("input:not([type=range], [type=checkbox]), select");
  const pressing = key === " " && target.matches("button, summary, [type=checkbox]");
  if (key === "Escape") {
    if (target.type === "search") target.blur();
    else closePanel();
  } else if (!typing && !pressing && Object.hasOwn(KEYS, key.toLowerCase())) {
    event.preventDefault();
    KEYS[key.toLowerCase()]();
  }
}

/** The flights of the coming half hour, or else all flights, or else the zones. */
function fitTraffic() {
  const all = [...holders.value.values()];
  const flights = all.filter((holder) => !isZone(holder));
  const soon = flights.filter(
    ({ start, end }) => end >= time.value && start <= time.value + SOON_S,
  );
  const reported = [...aircraft.value.values()].flatMap(({ position }) => position ?? []);
  fit([...([soon, flights].find(({ length }) => length) ?? all).flatMap(pointsOf), ...reported]);
}

/** Unless the address names a view, or someone has moved the map by then. */
function fitFirstTraffic() {
  const done = new AbortController();
  if (VIEW_WAS_GIVEN) return;
  map.on("movestart", ({ originalEvent }) => originalEvent && done.abort());
  byId("go-to").addEventListener("input", () => done.abort());
  holders.watch((all) => {
    if (!all.size) return;
    done.abort();
    fitTraffic();
  }, done.signal);
}
