// The view of one thing: its facts, with status, sources and rivals.

import { address, byId, card, counted, element, fill, gradually, link, note } from "./dom.js";
import { factItem, tangleList } from "./facts.js";
import { view } from "./server.js";
import { termElement, tripleElement } from "./terms.js";

function listed(items, make) {
  const list = element("ul", "facts");
  return [list, gradually(list, items, make, 50)];
}

export function showThing(parameters) {
  const term = parameters.get("term") ?? "";
  fill(byId("thing-view"), async () => {
    const found = await view("thing", { term });
    const { names, facts, more_facts: more, axioms, total, is_source: isSource } = found;
    const item = (fact) => factItem(fact, [term, ...names].includes(fact.triple[0]) ? [1, 2] : [0, 1, 2]);
    return [
      card(termElement(term),
        note(term),
        names.length > 0 && note("Also named ", ...names.flatMap((name) => [termElement(name), " "])),
        isSource && element("p", "", link(address("conflicts", { source: term }), "The conflicts of this source")),
        !(total || facts.length || axioms.length || isSource) && element("p", "", "No fact mentions it.")),
      total && card("Disputed facts, with their rivals", ...tangleList("thing", { term }, found)),
      facts.length && card("Undisputed facts", ...listed(facts, item), more > 0 && note(`and ${counted(more, "further fact")}`)),
      axioms.length && card("In the ontology", ...listed(axioms, (triple) => element("li", "axiom", tripleElement(triple)))),
    ];
  });
}
