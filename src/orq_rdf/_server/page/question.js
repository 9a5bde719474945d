// What one question of the Review tab shows.

import { button, counted, element, gradually, note } from "./dom.js";
import { sharedPlaces, sourcesElement } from "./facts.js";
import { session } from "./server.js";
import { short, tripleElement } from "./terms.js";

const KEYED_CHOICES = 9;

function choiceItem(choice, index, places, choose) {
  const key = index < KEYED_CHOICES && element("kbd", "", String(index + 1));
  const word = choice.confirmed ? " Keep" : " Confirm";
  const chooser = button("choose", () => choose(choice), key, word);
  chooser.disabled = !session.saves || choice.has_blank_node;
  return element("li", "", chooser, tripleElement(choice.triple, places), sourcesElement(choice.sources));
}

export const blankNodes = () =>
  note("A fact with a blank node cannot be confirmed here, since no other file can name it.");

function reopenedNote({ decisions }) {
  const listed = decisions.flatMap((triple, index) => [index ? ", " : "", tripleElement(triple)]);
  return element("p", "reopened", "A new rival has come since this was confirmed: ", ...listed,
    ". Keep that, or confirm a rival, which withdraws what it conflicts with.");
}

/** A button of the class "choose" calls `choose` with its choice. */
export function questionElements(question, { total, tied }, choose) {
  const [shared, own] = sharedPlaces(question.choices);
  const list = element("ol", "facts choices");
  const isReopened = question.decisions.length > 0;
  const onTies = `, on ${counted(tied, "tied fact")}. This one settles about ${question.settles}.`;
  return [
    note(counted(total, "open question") + (isReopened ? "." : onTies)),
    element("h2", "", ...(shared.length ? [tripleElement(question.choices[0].triple, shared), "?"] : [short(question.text)])),
    isReopened && reopenedNote(question),
    list,
    gradually(list, question.choices, (choice, index) => choiceItem(choice, index, own, choose), KEYED_CHOICES),
    question.more_choices > 0 && note(`and ${counted(question.more_choices, "further choice")}`),
    question.choices.some((choice) => choice.has_blank_node) && blankNodes(),
  ];
}
