// The Review tab: one question at a time.

import { button, byId, counted, element, gradually, note } from "./dom.js";
import { decide, sharedPlaces, sourcesElement } from "./facts.js";
import { session, view } from "./server.js";
import { short, tripleElement } from "./terms.js";

const KEYED_CHOICES = 9;

let current = null;
let isBusy = false;
const history = []; // each is a question, with the `choice` made, or with none if it was skipped
const skipped = new Set();

const keyOf = (question) => JSON.stringify(question.choices.map(({ triple }) => triple).sort());

function choiceItem(choice, index, places) {
  const key = index < KEYED_CHOICES && element("kbd", "", String(index + 1));
  const word = choice.confirmed ? " Keep" : " Confirm";
  const chooser = button("choose", () => choose(choice), key, word);
  chooser.disabled = !session.saves || choice.has_blank_node;
  return element("li", "", chooser, tripleElement(choice.triple, places), sourcesElement(choice.sources));
}

const blankNodes = () => note("A fact with a blank node cannot be confirmed here, since no other file can name it.");

function reopenedNote({ decisions }) {
  const listed = decisions.flatMap((triple, index) => [index ? ", " : "", tripleElement(triple)]);
  return element("p", "reopened", "A new rival has come since this was confirmed: ", ...listed,
    ". Keep that, or confirm a rival, which withdraws what it conflicts with.");
}

function questionElements(question, { total, tied }) {
  const [shared, own] = sharedPlaces(question.choices);
  const list = element("ol", "facts choices");
  const isReopened = question.decisions.length > 0;
  const onTies = `, on ${counted(tied, "tied fact")}. This one settles about ${question.settles}.`;
  return [
    note(counted(total, "open question") + (isReopened ? "." : onTies)),
    element("h2", "", ...(shared.length ? [tripleElement(question.choices[0].triple, shared), "?"] : [short(question.text)])),
    isReopened && reopenedNote(question),
    list,
    gradually(list, question.choices, (choice, index) => choiceItem(choice, index, own), KEYED_CHOICES),
    question.more_choices > 0 && note(`and ${counted(question.more_choices, "further choice")}`),
    question.choices.some((choice) => choice.has_blank_node) && blankNodes(),
  ];
}

function ending({ tied, unanswerable, at_a_limit: limited }) {
  const again = () => step(() => skipped.clear());
  return [
    element("h2", "", skipped.size ? "Only skipped questions are left" : "No question is open"),
    tied > 0 && note(`${counted(tied, "fact")} still tied.`),
    unanswerable > 0 && blankNodes(),
    limited > 0 && note(`${counted(limited, "fact")} stayed undecided at a limit.`),
    skipped.size > 0 && button("", again, "Ask them again"),
  ];
}

/** Does one thing, and then shows the question that it gives, or else the best that is left. */
async function step(work) {
  if (isBusy) return;
  isBusy = true;
  byId("review-view").ariaBusy = "true";
  byId("refusal").textContent = "";
  try {
    const wanted = await work();
    current = null; // so that a failure below leaves no old question to answer
    const open = await view("questions", { count: skipped.size + 1 });
    current = wanted ?? open.questions.find((each) => !skipped.has(keyOf(each)));
    byId("question").replaceChildren(...(current ? questionElements(current, open) : ending(open)).filter(Boolean));
  } catch (error) {
    byId("refusal").textContent = error.message;
    if (!current) byId("question").replaceChildren();
  }
  const last = history.at(-1);
  byId("last").replaceChildren(...(last?.choice ? ["Saved: ", tripleElement(last.choice.triple)] : last ? ["Skipped."] : []));
  byId("skip").disabled = !current;
  byId("undo").disabled = !last;
  byId("review-view").ariaBusy = "false";
  isBusy = false;
}

const choose = (choice) =>
  step(async () => {
    // After a refusal, the question is shown as it is now.
    await decide("confirm", choice, current.stamp).then(
      () => history.push({ question: current, choice }),
      (error) => (byId("refusal").textContent = error.message),
    );
  });

byId("skip").onclick = () =>
  step(() => {
    skipped.add(keyOf(current));
    history.push({ question: current });
  });

byId("undo").onclick = () =>
  step(async () => {
    const { question, choice } = history.at(-1);
    if (choice) await decide(question.decisions.length ? "restore" : "withdraw", choice);
    history.pop();
    skipped.delete(keyOf(question));
    return question;
  });

addEventListener("keydown", (event) => {
  const isOther = event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.matches("input");
  if (byId("review-view").hidden || isOther) return;
  const choosers = byId("question").querySelectorAll(".choose");
  const key = event.key.toLowerCase();
  (/^[1-9]$/.test(key) ? choosers[key - 1] : { s: byId("skip"), u: byId("undo") }[key])?.click();
});

export function showReview() {
  byId("read-only").hidden = session.saves;
  step(() => null);
}
