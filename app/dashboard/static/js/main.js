// Starts the operations page.

import { attempt, call } from "./api.js";
import { startClock } from "./clock.js";
import { addControls } from "./controls.js";
import { followEvents } from "./feed.js";
import { addGraticule } from "./graticule.js";
import { addGround, addWalls } from "./ground.js";
import { addLegend } from "./legend.js";
import { addLists } from "./lists.js";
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
import { addVoxels } from "./voxels.js";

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
  await createMap(settings.map_style_url);
  for (const add of [addGraticule, addOccupancy, addGround, addVoxels, addWalls, addOverlay]) add();
  addLegend();
  addLists();
  addControls();
  setHomePanel(openOverview);
  followTraffic();
  followEvents();
}

addStatus();
while (!(await attempt("the page", meetService))) continue;
if (signedIn) await attempt("the map, which needs WebGL 2", start);
