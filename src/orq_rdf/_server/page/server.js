// Requests to the server.

import { byId } from "./dom.js";

const RESULTS = "application/sparql-results+json, text/turtle, */*;q=0.1";
const pending = new Map();

export const session = { token: "", saves: false };
export const cancel = (purpose) => pending.get(purpose)?.abort();

/** A later request for the same purpose, if there is one, cancels this and its work on the server. */
export async function ask(purpose, path, pairs, accept = RESULTS) {
  const controller = new AbortController();
  cancel(purpose);
  if (purpose) pending.set(purpose, controller);
  const headers = { Accept: accept };
  if (session.token) headers.Authorization = `Bearer ${session.token}`;
  const body = pairs && new URLSearchParams(pairs);
  const response = await fetch(path, { method: body ? "POST" : "GET", headers, body, signal: controller.signal });
  if (response.status === 401) {
    byId("login").hidden = false;
    byId("token").focus();
    throw new Error(session.token ? "That is not the token." : "Enter the token first.");
  }
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

/** The JSON of one of the page's own routes. */
export const view = async (name, pairs, purpose = name) => (await ask(purpose, `_page/${name}`, pairs)).json();
