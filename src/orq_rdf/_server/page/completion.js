// Completing prefixes, classes and properties in a query.

import { button } from "./dom.js";
import { prefixed, prefixesOf, vocabulary } from "./terms.js";

const MOST_OFFERS = 8;
const WORD = /(?<=^|[\s({[,;|/^!])[\p{L}\d_:-]+$/u; // which a variable is not
const IN_IRI = /<[a-z]+:\/\/[^\s<>]*$/i;

/** What a completion replaces after the caret. A prefix leaves the local name, and a dot may end a triple. */
function restOfWord(after, name) {
  if (name.endsWith(":")) return after.match(/^[\p{L}\d_-]*:?/u)[0];
  return after.match(/^(\.*[\p{L}\d_-]|:)*/u)[0];
}

function offersFor(word, query) {
  if (word.length < 2 && word !== ":") return [];
  const prefixes = prefixesOf(query);
  const names = [...prefixes.map(([name]) => `${name}:`).sort(), ...vocabulary.names.map((iri) => prefixed(iri, prefixes) ?? iri).sort()];
  const starts = (text) => text.toLowerCase().startsWith(word.toLowerCase());
  const found = new Set([...names.filter(starts), ...names.filter((name) => starts(name.split(/[:/#]/).at(-1)))]);
  return [...found].filter((name) => name !== word).slice(0, MOST_OFFERS);
}

/** Offers go into `place`. Tab takes the marked one, the arrows mark another, and Escape closes. */
export function complete(editor, place) {
  const close = () => place.replaceChildren();
  const mark = (offer) => [...place.children].forEach((each) => (each.ariaSelected = String(each === offer)));

  editor.addEventListener("input", () => {
    const end = editor.selectionEnd;
    const before = editor.value.slice(Math.max(0, end - 200), end);
    const word = IN_IRI.test(before) ? "" : (before.match(WORD)?.[0] ?? "");
    const take = (name) => {
      editor.setRangeText(name, end - word.length, end + restOfWord(editor.value.slice(end), name).length, "end");
      editor.focus();
      editor.dispatchEvent(new Event("input"));
      if (!name.endsWith(":")) close();
    };
    const offer = (name) => Object.assign(button("", () => take(name), name), { role: "option", tabIndex: -1 });
    place.replaceChildren(...offersFor(word, editor.value).map(offer));
    mark(place.firstChild);
  });
  editor.addEventListener("click", close);
  editor.addEventListener("keydown", (event) => {
    const marked = place.querySelector("[aria-selected=true]");
    if (!marked || event.shiftKey) return;
    if (event.key === "Tab") marked.click();
    else if (event.key === "ArrowDown") mark(marked.nextSibling ?? place.firstChild);
    else if (event.key === "ArrowUp") mark(marked.previousSibling ?? place.lastChild);
    else return void (/^(Escape|Enter|Arrow|Home|End|Page)/.test(event.key) && close());
    event.preventDefault();
  });
}
