// The lists of the Conflicts tab and of a thing's page. Their filters and pages are in the address.

import { address, button, counted, element, link, note, number, viewName, viewParameters } from "./dom.js";
import { factItem, sharedPlaces } from "./facts.js";
import { short, termElement, tripleElement } from "./terms.js";

const SHOWN_RIVALS = 5;
const SHACL = "<http://www.w3.org/ns/shacl#";

export const MEANINGS = {
  kept: "taken as true: no rival, or every rival loses",
  tied: "left open: nothing says which rival to trust",
  undecided: "left open, since a limit was reached",
  defeated: "set aside: loses to kept facts, or breaks a constraint by itself",
};

let turned = null; // the list whose page was just turned, and by which button

/** The present address with these parameters. An empty one is left out. */
export function addressWith(changes) {
  const all = { ...Object.fromEntries(viewParameters()), ...changes };
  return address(viewName(), Object.entries(all).filter(([, value]) => value));
}

function turn(name, text, changes) {
  turned = { name, text };
  location.hash = addressWith(changes);
}

/** Puts the page of the list `name` between buttons that lead to its other pages. */
export function paged(name, { pages }, list) {
  const { number: page, last, start, stop, total } = pages[name];
  function turner(text, to) {
    const made = button("", () => turn(name, text, { [`${name}-page`]: to > 1 && to }), text);
    return Object.assign(made, { disabled: to === page || to < 1 || to > last });
  }
  function pager() {
    const made = element("div", `pager of-${name}`,
      turner("First", 1), turner("Previous", page - 1), turner("Next", page + 1), turner("Last", last),
      element("span", "note", `${number(start + 1)} to ${number(stop)} of ${number(total)}`));
    return Object.assign(made, { role: "group", ariaLabel: "Pages" });
  }
  return last === 1 ? [list] : [pager(), list, pager()];
}

/** After a page was turned, the keyboard is at the same button again, above the list. */
export function keepFocus() {
  const buttons = turned ? [...document.querySelectorAll(`section:not([hidden]) .of-${turned.name} :enabled`)] : [];
  (buttons.find((each) => each.textContent === turned.text) ?? buttons[0])?.focus();
  turned = null;
}

/** Shows the first few facts, the first of each status, and the first few that were asked for. */
function factList(facts, places, isWhole) {
  const items = facts.map((fact) => factItem(fact, places));
  const matched = items.filter((_, index) => facts[index].matches);
  for (const item of matched) item.classList.add("match");
  const leading = items.filter((_, index) => index < SHOWN_RIVALS || facts[index].word !== facts[index - 1].word);
  const shown = new Set([...leading, ...matched.slice(0, SHOWN_RIVALS)]);
  const rest = items.filter((item) => !shown.has(item));
  function fold(isFolded) {
    for (const item of rest) item.hidden = isFolded;
    more.hidden = !isFolded;
  }
  const more = button("more", () => fold(false), `Show more (${number(rest.length)} left)`);
  fold(!isWhole && rest.length > 0);
  return element("div", "", element("ol", "facts", ...items), more);
}

function tangleElement({ number: open, is_open: isOpen, constraint, rivals, facts, conflicts }, found) {
  const isPart = facts > rivals.length;
  const [shared, own] = isPart ? [[], [0, 1, 2]] : sharedPlaces(rivals);
  const list = factList(rivals, own, isOpen);
  const listAll = () => turn("tangle", "Next", { open, "tangle-page": "" });
  return element("div", "tangle",
    shared.length > 0 && element("h3", "", tripleElement(rivals[0].triple, shared)),
    note(`${counted(conflicts, "conflict")} against ${short(constraint)}`),
    ...(isOpen ? paged("tangle", found, list) : [list]),
    isPart && !isOpen && button("quiet", listAll, `List all ${counted(facts, "fact")}`));
}

function violationElement({ constraint, focus, path, value, severity, messages, facts, total_facts: total }) {
  const kind = severity.startsWith(SHACL) ? severity.slice(SHACL.length, -1) : short(severity);
  const terms = [focus, path, !facts.length && value !== focus && value].filter(Boolean);
  return element("div", "violation",
    element("h3", "", element("span", "triple", ...terms.flatMap((term) => [termElement(term), " "]))),
    note(`${kind}: fails `, link(address("conflicts", { constraint }), short(constraint))),
    ...messages.map((message) => element("p", "", short(message))),
    factList(facts, [2]),
    total > facts.length && note(`and ${counted(total - facts.length, "further fact")}`));
}

export const tangleList = (found) =>
  paged("rivals", found, element("div", "", ...found.tangles.map((each) => tangleElement(each, found))));

export const violationList = (found) => [
  note("Each is a thing that does not fit a shape, with the values in question. A fact that is to blame is in a " +
    "conflict too. Where something is only missing, no fact is to blame, and none is set aside."),
  ...paged("violations", found, element("div", "", ...found.violations.map(violationElement))),
];
