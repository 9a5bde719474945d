// Facts with their status and sources.

import { button, element, joined, number } from "./dom.js";
import { decisionButtons, follow } from "./offers.js";
import { sourceElement, tripleElement } from "./terms.js";

const SHOWN_SOURCES = 3;

export function sourcesElement(sources) {
  const listed = (some) => (some.length ? ["from ", ...joined(some, sourceElement)] : []);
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

/** Given only its `triple`, it waits for the server's word. To confirm it also withdraws `instead`, if that is given. */
export function factItem(fact, places, instead) {
  const [status, buttons] = [element("span", "status"), element("span", "offers")];
  const text = element("span", "", tripleElement(fact.triple, places), buttons);
  const item = element("li", "", status, text, sourcesElement(fact.sources ?? []));
  const showButtons = decisionButtons(buttons, fact, instead);
  function showStatus({ word = "", confirmed, refuted }) {
    status.className = `status ${word}`;
    status.textContent = confirmed ? "confirmed" : refuted ? "refuted" : word;
  }
  showStatus(fact);
  follow(item, fact.triple, (offer) => {
    // The label of a blank node need not last, so such a fact may still be there.
    if (offer || !fact.triple.some((term) => term.startsWith("_:"))) showStatus(offer ?? { word: "gone" });
    if (offer && !fact.sources) item.lastChild.replaceWith(sourcesElement((fact.sources = offer.sources)));
    showButtons(offer);
  });
  return item;
}
