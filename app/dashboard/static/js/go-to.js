// Going to a typed town, airport or pair of coordinates.

import { call } from "./api.js";
import { byId, html, put } from "./dom.js";
import { latLng } from "./format.js";
import { map } from "./map.js";
import { readLatLng } from "./reading.js";
import { pause, superseding } from "./timing.js";
import { note, row } from "./widgets.js";

const ZOOM = 12;
const TYPING_MS = 200;

export function addGoTo() {
  const [form, list] = [byId("go-to"), byId("places")];
  const input = form.elements.place;
  const nextSearch = superseding();
  const close = () => {
    nextSearch();
    put(list);
  };
  const go = ({ lat, lng }) => {
    close();
    input.value = "";
    input.blur();
    map.jumpTo({ center: [lng, lat], zoom: ZOOM });
  };
  const search = async (waitMs) => {
    const signal = nextSearch();
    const say = (text) => signal.aborted || put(list, html("li", {}, note(text)));
    await pause(waitMs);
    try {
      const found = await find(input.value, signal);
      if (signal.aborted) return [];
      if (found.length)
        put(
          list,
          found.map((place) => row({ ...place, open: () => go(place) })),
        );
      else say("No town or airport has that name. Try a larger town, or coordinates.");
      return found;
    } catch (error) {
      say(error.message);
      return [];
    }
  };
  input.addEventListener("input", () => (input.value.trim() ? search(TYPING_MS) : close()));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [best] = await search(0);
    if (best) go(best);
  });
  map.on("click", close);
}

async function find(name, signal) {
  const point = readLatLng(name);
  if (point) return [{ ...point, name: latLng(point), detail: "coordinates" }];
  return call("places.json", { query: { name }, signal });
}
