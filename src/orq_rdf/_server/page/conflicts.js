// The Conflicts tab: the figures of `check`, and the rivals that pass the filters.

import { address, byId, card, counted, element, fill, link, note, number, row, table } from "./dom.js";
import { tangleList } from "./facts.js";
import { view } from "./server.js";
import { short, sourceElement } from "./terms.js";

const FILTERS = ["source", "constraint", "status"];
const STATUSES = ["kept", "defeated", "undecided"]; // as JSON has them
const SHOWN_ROWS = 6;

const filter = (name) => byId(`filter-${name}`);
const sourceName = ({ source, name }) => (source ? short(source).replace(/^…\//, "") : name);

function bar(counts) {
  const pieces = STATUSES.map((status) => {
    const piece = element("span", status);
    piece.style.flexGrow = counts[status];
    return piece;
  });
  return element("div", "bar", ...pieces);
}

function offer(name, choices) {
  const wanted = new URLSearchParams(location.hash.split("?")[1]).get(name) ?? "";
  const options = new Map([["", "any"], ...choices]);
  if (!options.has(wanted)) options.set(wanted, short(wanted));
  filter(name).replaceChildren(...[...options].map(([value, text]) => new Option(text, value)));
  filter(name).value = wanted;
}

async function overview() {
  const report = await view("overview");
  const [limited, open] = [report.at_a_limit, report.at_a_limit ? "open" : "tied"];
  const sources = report.sources.map((each) => [each.source ?? "default", sourceName(each)]);
  offer("source", sources.sort((one, other) => one[1].localeCompare(other[1])));
  offer("constraint", Object.keys(report.constraints).map((text) => [text, short(text)]));
  offer("status", ["tied", "kept", "defeated", ...(limited ? ["undecided"] : [])].map((word) => [word, word]));

  const figure = (count, name, meaning) =>
    element("div", "card", element("strong", name, number(count)), name, note(meaning));
  const section = (title, header, items, rowOf) => items.length > 0 && card(title, ...table(header, items, rowOf, SHOWN_ROWS));
  const incomplete = "These conflicts may not be all. What follows is not used in full, and the data may violate it.";
  const moreSources = report.more_sources ? ` (${number(report.more_sources)} more are not shown)` : "";
  return [
    element("div", "figures",
      figure(report.facts, "facts", `${number(report.facts_in_conflict)} are in a conflict`),
      figure(report.conflicts, "conflicts", "sets of facts that cannot all be true"),
      figure(report.grounded, "kept", "win, or are undisputed"),
      figure(report.defeated, "defeated", "lose to kept facts"),
      figure(report.tied, "tied", "not settled by the priority"),
      report.violations > 0 && figure(report.violations, "violations", "of the shapes, at any severity"),
      limited > 0 && figure(limited, "undecided", "left open by a limit")),
    report.gaps.length > 0 && element("p", "card undecided", incomplete),
    section("Not used in full", ["axiom, shape or import"], report.gaps, (text) => row(text)),
    element("div", "columns counts",
      section(`Facts by source${moreSources}`, ["source", "kept", "defeated", open, ""], report.sources,
        (each) => row(each.source ? sourceElement(each.source) : each.name, ...STATUSES.map((status) => number(each[status])), bar(each))),
      section("Conflicts by constraint", ["constraint", "conflicts"], Object.entries(report.constraints),
        ([constraint, count]) => row(link(address("conflicts", { constraint }), short(constraint)), number(count)))),
    section("Conflicts on keys", ["advice"], report.advice, (text) => row(text)),
    section("Violations by shape", ["constraint", "message", "such as", "violations"], report.violated,
      ({ constraint, results, violations }) => row(short(constraint), results[0].messages.join(" "),
        [...new Set(results.map(({ focus }) => short(focus)))].join(", "), number(violations))),
    section("Classes that can have no instance", ["class"], report.unsatisfiable, (name) => row(short(name))),
  ];
}

/** `isNew` unless only the filters have changed. */
export function showConflicts(parameters, isNew) {
  const chosen = Object.fromEntries(FILTERS.map((name) => [name, parameters.get(name) ?? ""]));
  for (const name of FILTERS) filter(name).value = chosen[name];
  if (isNew) fill(byId("overview"), overview);
  fill(byId("rivals"), async () => {
    const found = await view("conflicts", chosen);
    return [note(`${counted(found.total, "list")} of rivals`), ...tangleList("conflicts", chosen, found)];
  });
}

byId("filters").onchange = () => {
  location.hash = address("conflicts", FILTERS.map((name) => [name, filter(name).value]).filter(([, value]) => value));
};
