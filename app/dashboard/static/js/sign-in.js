// Signing in with a token, and finding out who that is.

import { call, token } from "./api.js";
import { byId, notice } from "./dom.js";
import { connection, service } from "./state.js";

const dialog = byId("sign-in");
const form = dialog.querySelector("form");
const say = (text) => notice(form.querySelector(".problem"), text);

/** False if a token must be given first; the page then starts afresh with it. */
export async function signIn() {
  if (!service.authenticates) token.forget();
  else if (!token.get()) return ask();
  try {
    service.identity = await identify();
  } catch (error) {
    if (![401, 403].includes(error.problem?.status) || !service.authenticates) throw error;
    return ask(error.message);
  }
  notice(byId("sign-out"), service.authenticates && `Sign out ${service.identity.operator}`);
  byId("sign-out").addEventListener("click", () => {
    token.forget();
    location.reload();
  });
  connection.watch(
    (state) => state === "signed-out" && ask("The token has expired. Sign in again."),
  );
  return true;
}

async function identify() {
  const identity = await call("v1/me");
  if (identity.scopes.length) return identity;
  throw Object.assign(new Error("The token has none of Hexlane’s scopes."), {
    problem: { status: 403 },
  });
}

function ask(cause) {
  if (dialog.open) return false;
  token.forget();
  dialog.showModal();
  say(cause);
  connection.set("signed-out");
  return false;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const given = form.elements.token.value.trim().replace(/^Bearer\s+/i, "");
  if (!/^[\w.-]+$/.test(given))
    return say("That is not a token: it should be one word, starting with eyJ.");
  token.set(given);
  try {
    await identify();
    location.reload();
  } catch (error) {
    token.forget();
    say(error.message);
  }
});
// There is nothing to do behind the dialog.
dialog.addEventListener("close", () => dialog.showModal());
