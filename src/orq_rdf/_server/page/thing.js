// The view of one thing, class, property or source: its facts, with status, sources and rivals.

import { complain } from "./deciding.js";
import { address, byId, card, counted, element, fill, joined, link, note, number, viewParameters } from "./dom.js";
import { factItem, sourcesElement } from "./facts.js";
import { addressWith, keepFocus, MEANINGS, paged, tangleList, violationList } from "./lists.js";
import { view } from "./server.js";
import { short, sourceElement, termElement, tripleElement } from "./terms.js";

const line = (...children) => element("p", "", ...children);
const sum = (counts) => Object.values(counts).reduce((all, each) => all + each);

function standingLines({ rank, orders, learned }) {
  const lines = orders.flatMap(({ property, above, below }) => {
    const scope = property ? [" on ", termElement(property)] : [];
    return [
      above.length > 0 && line("Trusted less", ...scope, " than ", ...joined(above, sourceElement)),
      below.length > 0 && line("Trusted more", ...scope, " than ", ...joined(below, sourceElement)),
    ];
  });
  if (rank) {
    lines.push(line(element("strong", "", `Rank ${rank.stated ?? "0, as none is stated"}`),
      `. Sources with a higher rank, which wins: ${number(rank.higher)}. With a lower one: ${number(rank.lower)}.`));
  }
  if (learned) {
    lines.push(line(element("strong", "", `Learned accuracy ${(100 * learned.accuracy).toFixed(1)}%`),
      `, from ${counted(learned.claims, "claim")}. It only breaks ties.`));
  }
  return lines.length ? lines : [line("It has no rank, and no place in an order of trust.")];
}

/** How many have each status. Each figure narrows the list to those. */
function statusLinks(name, counts, chosen) {
  const choices = [["", sum(counts)], ...Object.entries(counts).filter(([word, count]) => count || word === chosen)];
  return element("p", "statuses", ...choices.map(([word, count]) => {
    const made = link(addressWith({ status: word, [`${name}-page`]: "" }), `${number(count)} ${word || "in all"}`);
    return Object.assign(made, { className: word, title: MEANINGS[word] ?? "", ariaCurrent: word === chosen || null });
  }));
}

function listingItem({ triple, word, sources, is_implied: isImplied }, places, hasOrigin) {
  const status = Object.assign(element("span", `status ${word}`, word), { title: MEANINGS[word] });
  const origin = isImplied ? element("span", "sources", "follows from other facts") : sourcesElement(sources);
  return element("li", "", status, tripleElement(triple, places), hasOrigin && origin);
}

function listing(title, name, places, found, chosen) {
  if (!found[name]) return null;
  const { counts, items, gaps = [], unfetched } = found[name];
  const warning = (text) => element("p", "undecided", text);
  const item = (each) => listingItem(each, places, name !== "stated");
  const made = card(title,
    statusLinks(name, counts, chosen),
    ...gaps.map((text) => warning(`This list may be incomplete: ${short(text)}`)),
    unfetched > 0 && warning(`This list is incomplete. The remote store has ${counted(unfetched, "further fact")} ` +
      "of this source, in no conflict, and is too large to read whole."),
    ...paged(name, found, element("ul", "facts", ...items.map(item))));
  return Object.assign(made, { id: name });
}

function cards(term, chosen, found) {
  const { names, standing, facts, axioms, pages } = found;
  const own = (fact) => factItem(fact, [term, ...names].includes(fact.triple[0]) ? [1, 2] : [0, 1, 2]);
  const axiom = (triple) => element("li", "axiom", tripleElement(triple));
  const list = (name, items) => paged(name, found, element("ul", "facts", ...items));
  const lists = [
    listing("Members", "members", [0], found, chosen),
    listing("Facts with this property", "uses", [0, 2], found, chosen),
    listing("Facts from this source", "stated", [0, 1, 2], found, chosen),
    pages.violations.total && card(`${counted(pages.violations.total, "violation")} of shapes`, ...violationList(found)),
    found.total && card("Disputed facts, with their rivals", ...tangleList(found)),
    facts.length && card("Undisputed facts", ...list("facts", facts.map(own))),
    axioms.length && card("In the ontology", ...list("axioms", axioms.map(axiom))),
  ];
  const isDefault = term === "DEFAULT";
  const heading = card(isDefault ? "The default graph" : termElement(term),
    !isDefault && note(term),
    names.length > 0 && note("Also named ", ...joined(names, termElement)),
    ...(standing ? standingLines(standing) : []),
    standing && line(link(address("conflicts", { source: isDefault ? "default" : term }), "The conflicts of this source")),
    !lists.some(Boolean) && line("No fact mentions it."));
  return [heading, ...lists];
}

export async function showThing(parameters, isNew) {
  const [place, term] = [byId("thing-view"), parameters.get("term") ?? ""];
  const stays = !isNew && place.dataset.term === term;
  place.dataset.term = term;
  await fill(place, async () => cards(term, parameters.get("status") ?? "", await view("thing", parameters)), stays);
  keepFocus();
}

// After a decision, disputed facts follow by themselves. The other lists, which have an id, are made anew.
addEventListener("decided", async () => {
  const [asked, parameters] = [location.hash, viewParameters()];
  if (!document.querySelector("#thing-view:not([hidden]) > .card[id]")) return;
  const found = await view("thing", parameters, null).catch(complain);
  if (!found?.pages || location.hash !== asked) return;
  for (const made of cards(parameters.get("term"), parameters.get("status") ?? "", found)) {
    if (made?.id) byId(made.id)?.replaceWith(made);
  }
});
