// The Conflicts tab: the figures of `check`, and the rivals and violations that pass the filters.

import { address, byId, card, counted, element, fill, link, note, number, row, showAgain, table, viewParameters } from "./dom.js";
import { addressWith, keepFocus, MEANINGS, tangleList, violationList } from "./lists.js";
import { view } from "./server.js";
import { short, sourceElement, termElement } from "./terms.js";

const FILTERS = ["source", "constraint", "status"];
const STATUSES = ["kept", "defeated", "undecided"]; // as JSON has them
const SHOWN_ROWS = 6;

const filter = (name) => byId(`filter-${name}`);
const sourceName = ({ source, name }) => (source ? short(source).replace(/^…\//, "") : name);
const sourceLink = ({ source, name }) =>
  source ? sourceElement(source) : link(address("thing", { term: "DEFAULT" }), name);

function bar(counts) {
  const pieces = STATUSES.map((status) => {
    const piece = element("span", status);
    piece.style.flexGrow = counts[status];
    return piece;
  });
  return element("div", "bar", ...pieces);
}

function offer(name, choices) {
  const wanted = viewParameters().get(name) ?? "";
  const options = new Map([["", "any"], ...choices]);
  if (!options.has(wanted)) options.set(wanted, short(wanted));
  filter(name).replaceChildren(...[...options].map(([value, text]) => new Option(text, value)));
  filter(name).value = wanted;
}

/** It also brings the lists into view, which are below the figures. */
function constraintLink(constraint) {
  const made = link(address("conflicts", { constraint }), short(constraint));
  return Object.assign(made, { onclick: () => byId("filters").scrollIntoView() });
}

async function overview() {
  const report = await view("overview");
  const [limited, open] = [report.at_a_limit, report.at_a_limit ? "open" : "tied"];
  const sources = report.sources.map((each) => [each.source ?? "default", sourceName(each)]);
  offer("source", sources.sort((one, other) => one[1].localeCompare(other[1])));
  const constraints = [...Object.keys(report.constraints), ...report.violated.map((each) => each.constraint)];
  offer("constraint", constraints.map((text) => [text, short(text)]));
  const statuses = ["tied", "kept", "defeated", limited && "undecided", report.violations && "violation"];
  offer("status", statuses.filter(Boolean).map((word) => [word, word]));

  const figure = (count, name, meaning) =>
    element("div", "card", element("strong", name, number(count)), name, note(meaning));
  const rowsShown = (title) => byId("overview").querySelector(`[data-title="${title}"] tbody`)?.rows.length ?? 0;
  function section(title, header, items, rowOf) {
    const made = card(title, ...table(header, items, rowOf, Math.max(rowsShown(title), SHOWN_ROWS)));
    made.dataset.title = title;
    return items.length > 0 && made;
  }
  const incomplete = "These conflicts may not be all. What follows is not used in full, and the data may violate it.";
  const moreSources = report.more_sources ? ` (${number(report.more_sources)} more are not shown)` : "";
  return [
    element("div", "figures",
      figure(report.facts, "facts", `statements in the data; ${number(report.facts_in_conflict)} are in a conflict`),
      figure(report.conflicts, "conflicts", "sets of facts that cannot all be true; such facts are rivals"),
      figure(report.grounded, "kept", MEANINGS.kept),
      figure(report.trivial, "trivial", "the plainest kept facts: no rival, or more trusted than every rival"),
      figure(report.defeated, "defeated", MEANINGS.defeated),
      figure(report.tied, "tied", `${MEANINGS.tied}; Review asks you`),
      report.violations > 0 && figure(report.violations, "violations", "where a thing does not fit a shape"),
      limited > 0 && figure(limited, "undecided", MEANINGS.undecided)),
    report.gaps.length > 0 && element("p", "card undecided", incomplete),
    section("Not used in full", ["axiom, shape or import"], report.gaps, (text) => row(text)),
    element("div", "columns counts",
      section(`Facts by source${moreSources}`, ["source", "kept", "defeated", open, ""], report.sources,
        (each) => row(sourceLink(each), ...STATUSES.map((status) => number(each[status])), bar(each))),
      section("Conflicts by constraint", ["constraint", "conflicts"], Object.entries(report.constraints),
        ([constraint, count]) => row(constraintLink(constraint), number(count))),
      section("Violations by shape", ["constraint", "violations"], report.violated,
        ({ constraint, violations }) => row(constraintLink(constraint), number(violations)))),
    section("Conflicts on keys", ["advice"], report.advice, (text) => row(text)),
    section("Classes that can have no instance", ["class"], report.unsatisfiable, (name) => row(termElement(name))),
  ];
}

async function lists(parameters) {
  const found = await view("conflicts", parameters);
  const [source, violations] = [parameters.get("source"), found.pages.violations.total];
  const facts = [...found.tangles.flatMap((each) => each.rivals), ...found.violations.flatMap((each) => each.facts)];
  // Only a few sources of a fact are shown, so the one that was asked for goes first.
  for (const fact of facts) fact.sources.sort((one, other) => (other === source) - (one === source));
  const title = `${counted(violations, "violation")} of shapes`;
  const alone = link(addressWith({ status: "violation", "rivals-page": "", "violations-page": "" }), title);
  const leadsDown = found.total > 0 && violations > 0;
  const isMarked = facts.some((fact) => fact.matches);
  return [
    parameters.get("status") !== "violation" &&
      note(`${counted(found.total, "list")} of rivals`, ...(leadsDown ? [", and below them ", alone] : [])),
    isMarked && element("p", "legend", "The facts that match the filter are highlighted."),
    ...tangleList(found),
    (violations > 0 || parameters.get("status") === "violation") &&
      element("div", "violation-list", element("h2", "", title), ...violationList(found)),
  ];
}

/** Both parts are asked for each time, since the data may have changed. `isNew` unless the tab was shown already. */
export async function showConflicts(parameters, isNew) {
  for (const name of FILTERS) filter(name).value = parameters.get(name) ?? "";
  const rivals = fill(byId("rivals"), () => lists(parameters), !isNew);
  await Promise.all([rivals, fill(byId("overview"), overview, !isNew)]);
  keepFocus();
}

document.addEventListener("visibilitychange", () => byId("conflicts-view").hidden || document.hidden || showAgain());
addEventListener("decided", () => byId("conflicts-view").hidden || fill(byId("overview"), overview, true));

byId("filters").onchange = () => {
  location.hash = address("conflicts", FILTERS.map((name) => [name, filter(name).value]).filter(([, value]) => value));
};
