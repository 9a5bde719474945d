// A fact's row in a list. The server says how it stands and what can be decided, and again after each decision.
// Rows change in place, so the user keeps their scroll, focus and open lists.

import { choose, complain, decide, inTurn } from "./deciding.js";
import { button } from "./dom.js";
import { session, view } from "./server.js";
import { short } from "./terms.js";

const FACTS_AT_A_TIME = 200;

const facts = new WeakMap(); // for each row: its `triple`, and the function that will `show` its offer
const unasked = [];
let lastUpdate = Promise.resolve();

export async function offersFor(some) {
  return (await view("offers", some.flatMap(({ triple }) => triple.map((term) => ["term", term])), null)).offers;
}

async function askAbout(rows) {
  for (let start = 0; start < rows.length; start += FACTS_AT_A_TIME) {
    const some = rows.slice(start, start + FACTS_AT_A_TIME).map((row) => facts.get(row));
    const offers = await offersFor(some);
    some.forEach(({ show }, index) => show(offers[index]));
  }
}

/** In order, so that an older answer never overwrites a newer one. */
const update = (rows) => (lastUpdate = lastUpdate.then(() => askAbout(rows)).catch(complain));
const updateShown = () => update([...document.querySelectorAll("section:not([hidden]) li")].filter((row) => facts.has(row)));

/** Calls `show` with the offer for the row's fact, or with null if the data no longer has it. */
export function follow(row, triple, show) {
  if (!session.saves) return;
  facts.set(row, { triple, show });
  if (unasked.push(row) === 1) setTimeout(() => update(unasked.splice(0)));
}

/** Gives the function that sets the buttons in `place`. A confirmation also withdraws `instead`, if that is given. */
export function decisionButtons(place, { triple, seen }, instead) {
  const [confirm, withdraw] = [button("quiet"), button("quiet", () => choose(() => decide("withdraw", triple)), "withdraw")];
  return (offer) => {
    seen ??= offer?.seen; // a later offer may count a rival that the list does not show
    const hadFocus = place.contains(document.activeElement);
    const replaces = [...(offer?.replaces ?? []), ...(instead ? [instead] : [])];
    confirm.textContent = replaces.length ? "confirm instead" : "confirm";
    confirm.title = [...new Set(replaces.map((each) => `Withdraws the decision on ${short(each.join(" "))}`))].join("\n");
    confirm.onclick = () => choose(() => decide("confirm", triple, { seen, replaces }));
    const canConfirm = offer?.can_confirm && (offer.word !== "kept" || instead);
    const offered = [offer?.can_withdraw && withdraw, canConfirm && confirm].filter(Boolean);
    // A button that is put in again would lose a click that has begun.
    if (offered.length === place.children.length && offered.every((each) => each.parentNode)) return;
    place.replaceChildren(...offered);
    if (hadFocus) (offered[0] ?? Object.assign(place, { tabIndex: -1 })).focus({ preventScroll: true });
  };
}

addEventListener("decided", () => inTurn(updateShown));
