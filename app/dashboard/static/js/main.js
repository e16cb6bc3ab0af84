// Starts the operations page.

import { attempt, call } from "./api.js";
import { addShippedBase, baseStyle, offerStreets } from "./base-map.js";
import { startClock } from "./clock.js";
import { addControls } from "./controls.js";
import { followEvents } from "./feed.js";
import { addFiles } from "./files.js";
import { addGoTo } from "./go-to.js";
import { addGraticule } from "./graticule.js";
import { addGround, addWalls } from "./ground.js";
import { addHeldAirspace } from "./held.js";
import { addLegend } from "./legend.js";
import { addLists } from "./lists.js";
import { followAircraft } from "./live.js";
import { createMap } from "./map.js";
import { addOccupancy } from "./occupancy.js";
import { addOverlay } from "./overlay.js";
import { openOverview } from "./overview-panel.js";
import { setHomePanel } from "./panel.js";
import { signIn } from "./sign-in.js";
import { service } from "./state.js";
import { addStatus } from "./status.js";
import { addTimeline } from "./timeline.js";
import { followTraffic } from "./traffic.js";

let settings;
let signedIn;

async function meetService() {
  [settings, service.airspace] = await Promise.all([call("dashboard.json"), call("v1/airspace")]);
  service.authenticates = settings.authenticates;
  signedIn = await signIn();
}

async function start() {
  addTimeline();
  startClock(service.identity.time_s);
  if (!(await createMap(baseStyle(settings)))) addShippedBase();
  offerStreets(settings);
  for (const add of [addGraticule, addOccupancy, addGround, addHeldAirspace, addWalls, addOverlay])
    add();
  addLegend();
  addLists();
  addControls();
  addGoTo();
  addFiles();
  setHomePanel(openOverview);
  followTraffic();
  followAircraft();
  followEvents();
}

addStatus();
while (!(await attempt("the page", meetService))) continue;
if (signedIn) await attempt("the map, which needs WebGL 2", start);
