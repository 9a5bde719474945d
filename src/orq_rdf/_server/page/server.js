// Requests to the server.

import { byId } from "./dom.js";

const RESULTS = "application/sparql-results+json, text/turtle, */*;q=0.1";
const OUT_OF_REACH = "The server cannot be reached. Check that it is still running, and your connection. Then try again.";
const pending = new Map();

export const session = { token: "", saves: false };
export const cancel = (purpose) => pending.get(purpose)?.abort();

/** The response once all of it has come, since the connection may also break in its body. */
async function received(path, request) {
  try {
    const response = await fetch(path, request);
    await response.clone().blob();
    request.signal.throwIfAborted();
    return response;
  } catch (error) {
    throw request.signal.aborted ? request.signal.reason : new Error(OUT_OF_REACH, { cause: error });
  }
}

/** The server's own errors are plain text. Any other comes from a proxy, and is not for people. */
async function refusal(response) {
  const text = response.headers.get("Content-Type")?.startsWith("text/plain") && (await response.text()).trim();
  return text || `${OUT_OF_REACH} (Status ${response.status})`;
}

const failure = (message, { status }) => Object.assign(new Error(message), { status });

/** A later request for the same purpose, if there is one, cancels this and its work on the server. */
export async function ask(purpose, path, pairs, accept = RESULTS) {
  const controller = new AbortController();
  cancel(purpose);
  if (purpose) pending.set(purpose, controller);
  const headers = { Accept: accept, "Orq-Page": "true" };
  if (session.token) headers.Authorization = `Bearer ${session.token}`;
  const body = pairs && new URLSearchParams(pairs);
  const response = await received(path, { method: body ? "POST" : "GET", headers, body, signal: controller.signal });
  if (response.status === 401) {
    byId("login").hidden = false;
    byId("token").focus();
    throw failure(session.token ? "That is not the token." : "Enter the token first.", response);
  }
  if (!response.ok) throw failure(await refusal(response), response);
  return response;
}

/** The JSON of one of the page's own routes. */
export const view = async (name, pairs, purpose = name) => (await ask(purpose, `_page/${name}`, pairs)).json();
