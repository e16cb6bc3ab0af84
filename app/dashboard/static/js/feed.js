// Follows /v1/events. EventSource cannot send a token, so the stream is read with fetch.

import { request } from "./api.js";
import { connection, lastEvent } from "./state.js";
import { pause } from "./timing.js";

const RECENT_EVENTS = 40;
// The server says that it is alive every ten seconds.
const SILENCE_LIMIT_MS = 25_000;
const RETRY_MS = 1000;

let position = null;

export async function followEvents() {
  while (connection.value !== "signed-out") {
    const silence = new AbortController();
    const offline = () => silence.abort();
    addEventListener("offline", offline);
    await listen(silence).catch(() => {});
    removeEventListener("offline", offline);
    if (connection.value !== "signed-out") connection.set("lost");
    await pause(RETRY_MS * (1 + Math.random()));
  }
}

async function listen(silence) {
  const watchdog = () => setTimeout(() => silence.abort(), SILENCE_LIMIT_MS);
  let timer = watchdog();
  const response = await request("v1/events", {
    query: { recent: RECENT_EVENTS },
    headers: position === null ? {} : { "Last-Event-ID": position },
    signal: silence.signal,
  });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(timer);
    timer = watchdog();
    const frames = (unfinished + chunk.value).split("\n\n");
    unfinished = frames.pop();
    frames.forEach(deliver);
  }
}

function deliver(frame) {
  const fields = Object.fromEntries(frame.split("\n").map((line) => line.split(/: (.*)/s)));
  position = fields.id ?? position;
  if (fields.event === "feed.ready") connection.set("live");
  else if (fields.event === "feed.token_expired") connection.set("signed-out");
  else if (fields.event)
    lastEvent.set({ kind: fields.event, position, ...JSON.parse(fields.data) });
}
