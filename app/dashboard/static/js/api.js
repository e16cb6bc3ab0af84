// Calls to the operator API.

import { connection, failures } from "./state.js";
import { pause } from "./timing.js";

const TOKEN = "hexlane.token";
const RETRY_MS = 2000;
const TIME_LIMIT_MS = 90_000;

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

export const flightPath = (id) => `v1/operational-intents/${id}`;
/** Headers that let a change through only while a flight or a zone is at this version. */
export const ifMatch = ({ version }) => ({ "If-Match": `"${version}"` });

/** `problem` is the server's problem document. Its status is 0 when the server was not reached. */
export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

export async function request(path, { query = {}, body, headers = {}, ...options } = {}) {
  const url = new URL(path, location);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) url.searchParams.append(name, value);
  }
  const sent = { ...headers };
  if (token.get()) sent.Authorization = `Bearer ${token.get()}`;
  const isFile = body instanceof Blob;
  if (body) sent["Content-Type"] = isFile ? "application/octet-stream" : "application/json";
  const content = isFile ? body : JSON.stringify(body);

  let response;
  try {
    response = await fetch(url, { ...options, headers: sent, body: content });
  } catch {
    throw new Refusal({ status: 0, detail: "The service cannot be reached." });
  }
  if (response.ok) return response;
  if (response.status === 401) connection.set("signed-out");
  const fallback = { status: response.status, detail: `The service answered ${response.status}.` };
  throw new Refusal({ ...fallback, ...(await response.json().catch(() => ({}))) });
}

export async function call(path, { signal, ...options } = {}) {
  const signals = [AbortSignal.timeout(TIME_LIMIT_MS), signal].filter(Boolean);
  const response = await request(path, { ...options, signal: AbortSignal.any(signals) });
  return response.status === 204 ? null : response.json();
}

/** Yields the features of each page of reservations. */
export async function* reservations(query, signal) {
  let cursor = null;
  do {
    const page = await call("v1/reservations", { query: { ...query, cursor }, signal });
    cursor = page.next_cursor;
    yield page.features;
  } while (cursor !== null);
}

/**
 * Runs a load and says whether it worked. A failure stays on show until that topic loads again,
 * and is only returned after a pause, so that trying again at once does no harm.
 */
export async function attempt(topic, load) {
  let failure = null;
  try {
    await load();
  } catch (error) {
    failure = error.message;
  }
  if ((failures.value[topic] ?? null) !== failure) failures.update({ [topic]: failure });
  if (failure) await pause(RETRY_MS);
  return failure === null;
}
