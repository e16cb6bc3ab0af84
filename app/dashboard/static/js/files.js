// Takes a file that is dropped on the page or chosen: a route to file, or zones to import.

import { byId, html } from "./dom.js";
import { openPanel } from "./panel.js";
import { openPlanner } from "./plan-panel.js";
import { routeForm } from "./route-form.js";
import { may } from "./state.js";
import { problem } from "./widgets.js";
import { openZoneImport } from "./zone-import.js";

const SNIFFED_BYTES = 200_000;
const ROUTE_SIGNS = /LineString|"fileType"\s*:\s*"Plan"|QGC WPL|<gpx|<wpml|<gx:Track/;
const ZONE_SIGNS =
  /Polygon|UASZone|"horizontalProjection"|"Circle"|"rings"|^AC |aixm:|\.shp|^SQLite/m;

export function addFiles() {
  const input = byId("file");
  byId("open-file").hidden = !may("operate") && !may("constraints");
  byId("open-file").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    openFiles([...input.files]);
    input.value = "";
  });
  const overPage = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", event.type === "dragover");
    if (event.type === "drop") openFiles([...event.dataTransfer.files]);
  };
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, overPage);
}

async function openFiles(files) {
  const [file] = files;
  if (files.length > 1) openPanel("Open a file", problem("Give one file at a time."));
  if (files.length !== 1) return;
  try {
    const text = (await file.slice(0, SNIFFED_BYTES).text()).replaceAll("\0", "");
    const zones = !may("operate") || (ZONE_SIGNS.test(text) && !ROUTE_SIGNS.test(text));
    open(file, zones && may("constraints"));
  } catch {
    openPanel(file.name, problem("It cannot be read. Is it a folder?"));
  }
}

/** The guess may be wrong, so each panel offers the other reading. */
function open(file, asZones) {
  const other =
    may("operate") &&
    may("constraints") &&
    html(
      "button",
      { class: "quiet", click: () => open(file, !asZones) },
      asZones ? "Read it as a route instead" : "Read it as zones instead",
    );
  if (asZones) openZoneImport(file, other);
  else openPlanner(routeForm(file), file.name, other);
}
