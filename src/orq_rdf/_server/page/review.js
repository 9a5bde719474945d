// The Review tab: one question at a time. "Saved" and Undo follow the file of decisions.

import { choose, complain, confirmedHere, decide, inform, inTurn, isTooEarly } from "./deciding.js";
import { button, byId, counted, element, note, showAgain } from "./dom.js";
import { offersFor } from "./offers.js";
import { blankNodes, questionElements } from "./question.js";
import { session, view } from "./server.js";
import { tripleElement } from "./terms.js";

const AFTER_A_CLICK_MS = 500;

let current = null;
let saved = []; // the file's decisions, as they were last shown
let skips = []; // each has the `key` of a question, and the number of decisions that it came `after`

const keyOf = (question) => JSON.stringify(question.choices.map(({ triple }) => triple).sort());
const isSkipped = (question) => skips.some(({ key }) => key === keyOf(question));

function ending({ tied, unanswerable, at_a_limit: limited, total }) {
  return [
    element("h2", "", total ? "Only skipped questions are left" : "No question is open"),
    tied > 0 && note(`${counted(tied, "fact")} still tied.`),
    unanswerable > 0 && blankNodes(),
    limited > 0 && note(`${counted(limited, "fact")} stayed undecided at a limit.`),
    total > 0 && button("", () => step(() => (skips = [])), "Ask them again"),
  ];
}

/** What Undo takes back: a skip, this tab's last choice that the file still has, or else the file's last. */
function lastStep() {
  if (skips.at(-1)?.after >= saved.length) return skips.at(-1);
  const inFile = (triple) => saved.findLast((each) => each.triple.join() === triple.join());
  return inFile(confirmedHere.findLast(inFile) ?? []) ?? saved.at(-1);
}

function showLast() {
  const last = lastStep();
  const word = last?.truth === false ? "Saved as refuted: " : "Saved: ";
  byId("last").replaceChildren(...(last?.triple ? [word, tripleElement(last.triple)] : last ? ["Skipped."] : []));
  byId("undo").disabled = !last;
}

async function showSaved() {
  try {
    if (session.saves) saved = await view("saved");
  } catch (error) {
    if (error.name === "AbortError") return;
    saved = [];
    complain(error);
  }
  showLast();
}

/** A new rival cannot replace a decision that the page cannot withdraw. */
async function markBarred(choices) {
  const offers = await offersFor(choices);
  choices.forEach((choice, index) => (choice.isBarred = !choice.confirmed && !offers[index]?.can_confirm));
}

async function showQuestion() {
  const place = byId("question");
  current = null;
  try {
    const open = await view("questions", { count: skips.length + 1 });
    const question = open.questions.find((each) => !isSkipped(each));
    if (question?.decisions.length && session.saves) await markBarred(question.choices);
    current = question;
    place.replaceChildren(...(current ? questionElements(current, open, answer) : ending(open)).filter(Boolean));
  } catch (error) {
    place.replaceChildren(button("", showAgain, "Try again")); // no old question is left to answer
    complain(error);
  }
  byId("skip").disabled = !current;
}

/** Does one thing, and then shows what the server has. */
async function showAfter(work) {
  const section = byId("review-view");
  const hadFocus = section.contains(document.activeElement);
  section.ariaBusy = "true";
  await work();
  await Promise.all([showQuestion(), showSaved()]);
  // Not on a button, which a second Enter would press.
  if (hadFocus && !section.querySelector(":focus:not(:disabled)")) byId("question").focus();
  section.ariaBusy = "false";
}

const step = (work) => choose(() => showAfter(work));
const answer = ({ triple }) => step(() => decide("confirm", triple, { stamp: current.stamp }));

byId("skip").onclick = () => step(() => skips.push({ key: keyOf(current), after: saved.length }));

byId("undo").onclick = () =>
  step(async () => {
    const { triple } = lastStep();
    if (!triple) skips.pop();
    else if (await decide("undo", triple)) inform("Undone: ", tripleElement(triple));
  });

addEventListener("keydown", (event) => {
  const isOther = event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.matches("input");
  if (byId("review-view").hidden || isOther || !/^[1-9su]$/i.test(event.key) || isTooEarly()) return;
  const choosers = byId("question").querySelectorAll(".choose");
  ({ s: byId("skip"), u: byId("undo") }[event.key.toLowerCase()] ?? choosers[event.key - 1])?.click();
});

// The click that brings the window back must act on what the user saw. So this waits, and the question stays.
addEventListener("focus", () => setTimeout(() => {
  if (byId("review-view").matches("[aria-busy=false]:not([hidden])")) showSaved();
}, AFTER_A_CLICK_MS));

export function showReview() {
  byId("read-only").hidden = session.saves;
  inTurn(() => showAfter(() => null));
}
