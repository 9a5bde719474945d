// Sending decisions: one at a time, and one for a double click.

import { byId } from "./dom.js";
import { ask } from "./server.js";

const DOUBLE_CLICK_MS = 500;
const ONE_CHOICE = "A double click counts as one click.";
const NO_REPLY = "No reply said whether this was saved. The page shows what the server has, if it can be reached.";

export const confirmedHere = []; // what this tab has sent; whether it is saved, only the server says
let waiting = 0;
let lastWork = Promise.resolve();
let lastChoice = null; // the click that made it

export const complain = (error) => error.name === "AbortError" || (byId("refusal").textContent ||= error.message);
export const inform = (...parts) => byId("notice").replaceChildren(...parts);

function clearMessages() {
  byId("refusal").textContent = "";
  inform();
}

/** Does the work after all that came before it. Until it is done, no choice is taken. */
export function inTurn(work) {
  waiting += 1;
  document.body.classList.add("busy");
  const done = () => document.body.classList.toggle("busy", --waiting > 0);
  lastWork = lastWork.then(work).catch(complain).then(done);
}

/** Whether a key or click comes too early to be meant for what the page is about to show. It then says so. */
export function isTooEarly() {
  if (waiting) inform("A key or click was ignored, since the page was still saving or loading.");
  return waiting > 0;
}

/** Does what the user chose, unless that came too early. */
export function choose(work) {
  const clicks = window.event?.type === "click" ? window.event.detail : 0; // none for a key
  if (clicks > 1) return inform(ONE_CHOICE); // the first half, as on "Show more", has put this button here
  if (clicks) lastChoice = window.event;
  if (isTooEarly()) return;
  clearMessages();
  inTurn(work);
}

/**
 * Sends "confirm", "withdraw" or "undo", and tells whether it succeeded. A `stamp` says what the question showed,
 * and `seen` which rivals a list did. `replaces` has the decisions to withdraw in the same step.
 */
export async function decide(action, triple, { stamp, seen, replaces = [] } = {}) {
  const pairs = [...triple.map((term) => ["term", term]), ...replaces.flat().map((term) => ["replaces", term])];
  if (stamp) pairs.push(["stamp", stamp]);
  if (seen) pairs.push(["seen", seen]);
  if (action === "confirm") confirmedHere.push(triple);
  let isRefused = false;
  try {
    await ask(null, `_page/${action}`, pairs);
    return true;
  } catch (error) {
    isRefused = error.status === 409;
    complain(error.status < 500 ? error : new Error(`${NO_REPLY}${error.status ? `\n${error.message}` : ""}`));
    return false;
  } finally {
    dispatchEvent(new Event("decided")); // after a failure too, since what was shown may be out of date
    if (isRefused) dispatchEvent(new Event("refused"));
  }
}

/** The second half of a double click would hit whatever has come to lie under the pointer. */
function dropSecondClick(event) {
  if (!lastChoice || !event.detail) return;
  const isSameSpot = event.clientX === lastChoice.clientX && event.clientY === lastChoice.clientY;
  const isSoon = event.timeStamp - lastChoice.timeStamp < DOUBLE_CLICK_MS; // not every pointer counts its clicks
  if (event.detail > 1 || (isSameSpot && isSoon)) {
    event.preventDefault();
    event.stopPropagation();
    inform(ONE_CHOICE);
  } else {
    lastChoice = null;
  }
}

addEventListener("mousedown", dropSecondClick, true);
addEventListener("click", dropSecondClick, true);
addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter" && event.target.matches("button")) event.preventDefault();
});
addEventListener("hashchange", clearMessages);
