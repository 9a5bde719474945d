// The Decisions tab: all that the file holds, each with the ways to change it.

import { choose, decide, inTurn } from "./deciding.js";
import { button, byId, counted, element, gradually, note, showAgain } from "./dom.js";
import { factItem, sharedPlaces } from "./facts.js";
import { view } from "./server.js";
import { tripleElement } from "./terms.js";

const SHOWN_DECISIONS = 50;
const SHOWN_RIVALS = 5;

const list = element("div");
let entries = new Map(); // by their JSON; one that has not changed keeps its element, and so its open lists

/** For a fact of which the data cannot tell how it stands. */
function bareItem({ triple, truth }) {
  const withdraw = button("quiet", () => choose(() => decide("withdraw", triple)), "withdraw");
  const status = element("span", "status", truth ? "confirmed" : "refuted");
  return element("li", "", status, element("span", "", tripleElement(triple), withdraw));
}

function reopenedNote({ triple, seen, new_rivals: count }) {
  const keep = button("quiet", () => choose(() => decide("confirm", triple, { seen })), "keep the decision");
  return element("p", "reopened undecided", `${counted(count, "new rival")} came since, listed first.`, keep);
}

function entryElement(decision) {
  const { triple, rivals, is_gone: isGone } = decision;
  const isBare = isGone || !rivals;
  const others = element("ul", "facts");
  const [, places] = sharedPlaces([decision, ...(rivals ?? [])]);
  const rivalItem = (rival) => factItem(rival, places, triple);
  return element("div", "tangle decision",
    element("ul", "facts", isBare ? bareItem(decision) : factItem({ triple })),
    isGone && element("p", "undecided", "This fact is no longer in the data."),
    decision.new_rivals > 0 && reopenedNote(decision),
    others,
    gradually(others, rivals ?? [], rivalItem, SHOWN_RIVALS));
}

/** Decisions that conflict with each other leave no state to ask about, but can still be withdrawn. */
async function decisionsNow() {
  try {
    return await view("decisions");
  } catch (error) {
    if (error.status !== 409) throw error;
    return { decisions: (await view("saved")).filter(({ truth }) => truth !== null), problem: error.message };
  }
}

async function draw() {
  const { decisions, problem } = await decisionsNow().catch((error) => {
    byId("decisions-view").replaceChildren(element("div", "card", button("", showAgain, "Try again"))); // no old list
    throw error;
  });
  const [known, shown, top] = [entries, list.children.length, scrollY];
  const focused = [...list.children].findIndex((entry) => entry.contains(document.activeElement));
  const entry = (decision) => {
    const key = JSON.stringify(decision);
    return entries.set(key, known.get(key) ?? entryElement(decision)).get(key);
  };
  entries = new Map();
  list.replaceChildren();
  byId("decisions-view").replaceChildren(element("div", "card",
    element("h2", "", decisions.length ? counted(decisions.length, "decision") : "No decision is saved"),
    problem ? element("p", "error", problem) : note("Each is listed with its rivals. To confirm one instead changes the decision."),
    list,
    gradually(list, decisions, entry, Math.max(shown, SHOWN_DECISIONS))));
  scrollTo(scrollX, top);
  if (focused < 0) return;
  const next = list.children[focused] ?? list.lastChild ?? byId("decisions-view");
  Object.assign(next, { tabIndex: -1 }).focus({ preventScroll: true });
}

export function showDecisions() {
  entries.clear();
  inTurn(draw);
}

addEventListener("decided", () => byId("decisions-view").hidden || inTurn(draw));
