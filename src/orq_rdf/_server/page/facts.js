// Facts with their status and sources.

import { button, element, number } from "./dom.js";
import { ask, session } from "./server.js";
import { sourceElement, tripleElement } from "./terms.js";

const SHOWN_SOURCES = 3;

/** `action` is "confirm", "withdraw" or "restore". A `stamp` tells the server what the question showed. */
export async function decide(action, { triple }, stamp) {
  await ask(null, `_page/${action}`, [...triple.map((term) => ["term", term]), ...(stamp ? [["stamp", stamp]] : [])]);
  dispatchEvent(new Event("decided"));
}

export function sourcesElement(sources) {
  const listed = (some) => some.flatMap((source, index) => [index ? ", " : "from ", sourceElement(source)]);
  const made = element("span", "sources", ...listed(sources.slice(0, SHOWN_SOURCES)));
  if (sources.length > SHOWN_SOURCES) {
    const all = () => made.replaceChildren(...listed(sources));
    made.append(" ", button("quiet", all, `and ${number(sources.length - SHOWN_SOURCES)} more`));
  }
  return made;
}

/** The leading places that all the facts share, which a heading can say once, and the others. */
export function sharedPlaces(facts) {
  const differs = (place) => facts.some(({ triple }) => triple[place] !== facts[0].triple[place]);
  const count = facts.length < 2 || differs(0) ? 0 : differs(1) ? 1 : 2;
  return [[0, 1, 2].slice(0, count), [0, 1, 2].slice(count)];
}

function decisionButton(fact) {
  const action = fact.confirmed ? "withdraw" : "confirm";
  const failed = (error) => made.replaceWith(element("span", "error", error.message));
  const again = () => dispatchEvent(new Event("hashchange"));
  const made = button("quiet", () => decide(action, fact).then(again, failed), action);
  return made;
}

export function factItem(fact, places) {
  const status = element("span", `status ${fact.word}`, fact.confirmed ? "confirmed" : fact.word);
  const canDecide = session.saves && (fact.confirmed || fact.word !== "kept");
  const text = element("span", "", tripleElement(fact.triple, places), canDecide && decisionButton(fact));
  return element("li", "", status, text, sourcesElement(fact.sources));
}
