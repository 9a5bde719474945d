// What one question of the Review tab shows.

import { button, counted, element, gradually, joined, note } from "./dom.js";
import { sharedPlaces, sourcesElement } from "./facts.js";
import { session } from "./server.js";
import { short, tripleElement } from "./terms.js";

const KEYED_CHOICES = 9;

function choiceItem(choice, index, places, choose) {
  const key = index < KEYED_CHOICES && element("kbd", "", String(index + 1));
  const word = choice.confirmed ? " Keep" : " Confirm";
  const chooser = button("choose", () => choose(choice), key, word);
  chooser.disabled = !session.saves || choice.has_blank_node || choice.isBarred;
  const effect = choice.effect && element("span", "effect", choice.effect);
  const fact = element("span", "", tripleElement(choice.triple, places), effect);
  return element("li", "", chooser, fact, sourcesElement(choice.sources));
}

export const blankNodes = () =>
  note("A fact with a blank node cannot be confirmed here, since no other file can name it.");

function reopenedNote({ decisions }) {
  return element("p", "reopened", "A new rival has come since this was confirmed: ", ...joined(decisions, (triple) => tripleElement(triple)),
    ". Keep that, or confirm a rival, which withdraws what it conflicts with.");
}

function effectsNote({ exact }) {
  const bounds = " “At least” marks a figure that cannot be told exactly before you confirm.";
  return note("Each choice says how many tied facts it keeps and defeats, if you confirm it.", !exact && bounds);
}

/** A button of the class "choose" calls `choose` with its choice. */
export function questionElements(question, { total, tied }, choose) {
  const [shared, own] = sharedPlaces(question.choices);
  const list = element("ol", "facts choices");
  const isReopened = question.decisions.length > 0;
  return [
    note(counted(total, "open question") + (isReopened ? "." : `, on ${counted(tied, "tied fact")}.`)),
    element("h2", "", ...(shared.length ? [tripleElement(question.choices[0].triple, shared), "?"] : [short(question.text)])),
    ...question.constraints.map((each) => element("p", "against", `Together they violate ${short(each)}`)),
    isReopened ? reopenedNote(question) : effectsNote(question),
    list,
    gradually(list, question.choices, (choice, index) => choiceItem(choice, index, own, choose), KEYED_CHOICES),
    question.more_choices > 0 && note(`and ${counted(question.more_choices, "further choice")}`),
    question.choices.some((choice) => choice.isBarred && !choice.has_blank_node) &&
      note("The page cannot withdraw this decision. To confirm a rival, remove it from the file that states it."),
    question.choices.some((choice) => choice.has_blank_node) && blankNodes(),
  ];
}
