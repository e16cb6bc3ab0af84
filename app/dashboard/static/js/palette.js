// Hues that stay apart with any colour blindness (after Okabe and Ito), and ramps that rise in
// lightness. Nothing is told by colour alone: zones are hatched, peers dashed, trouble ringed.

export const COLOURS = {
  ground: "#0a111b",
  grid: "#1b2a3d",
  land: "#131f2f",
  coast: "#2f4761",
  border: "#4a5a72",
  town: "#8497ad",
  text: "#e8f1f8",
  muted: "#9db0c4",
  traffic: "#56b4e9",
  chosen: "#f0e442",
  warning: "#ffa629",
  alarm: "#ff5c7c",
  silent: "#c9a7ff",
  sand: "#e6c896",
  zone: "#f0703a",
  advisory: "#9db0c4",
  area: "#3fd0a4",
  peer: "#d98cc0",
};

export const ALTITUDE_RAMP = ["#2447a8", "#2f7fd6", "#56b4e9", "#b5ecff"];
export const OCCUPANCY_RAMP = ["#2a2560", "#7a3f92", "#d6688a", "#ffd9a8"];
// The cheapest is the brightest.
export const COST_RAMP = ["#fde725", "#5ec962", "#21918c", "#4a5aa8"];

const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

/** The colour at a share, from 0 to 1, of the way along the ramp. */
export function along(ramp, share) {
  const place = Math.min(Math.max(share || 0, 0), 1) * (ramp.length - 1);
  const index = Math.min(Math.floor(place), ramp.length - 2);
  const [from, to] = [channels(ramp[index]), channels(ramp[index + 1])];
  return `rgb(${from.map((value, at) => Math.round(value + (to[at] - value) * (place - index)))})`;
}
