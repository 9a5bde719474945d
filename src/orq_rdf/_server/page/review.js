// The Review tab: one question at a time.

import { button, byId, counted, element, note } from "./dom.js";
import { decide } from "./facts.js";
import { blankNodes, questionElements } from "./question.js";
import { session, view } from "./server.js";
import { tripleElement } from "./terms.js";

let current = null;
let isBusy = false;
const history = []; // each is a question, with the `choice` made, or with none if it was skipped
const skipped = new Set();

const keyOf = (question) => JSON.stringify(question.choices.map(({ triple }) => triple).sort());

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
    byId("question").replaceChildren(...(current ? questionElements(current, open, choose) : ending(open)).filter(Boolean));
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
