// The Query tab: keeping, running and sharing a query.

import { complete } from "./completion.js";
import { address, byId } from "./dom.js";
import { compare, run } from "./running.js";

const KEPT = `orq-rdf query at ${location.pathname}`;

const [editor, chooser] = [byId("query"), byId("semantics")];
const entered = () => ({ query: editor.value, semantics: chooser.value, ranges: String(byId("ranges").checked) });
let meanings = {};

/** A browser may refuse its storage, and then nothing is kept. */
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

function enter({ query, semantics, ranges }) {
  if (ranges) byId("ranges").checked = ranges === "true";
  if (query != null) editor.value = query;
  if (Object.hasOwn(meanings, semantics)) chooser.value = semantics;
  byId("meaning").textContent = meanings[chooser.value];
}

export function startQuery({ installed, default: semantics }) {
  meanings = installed;
  chooser.replaceChildren(...Object.keys(meanings).map((name) => new Option(name)));
  enter({ semantics });
  enter(stored((storage) => JSON.parse(storage.getItem(KEPT))) ?? {});
}

/** Runs the query of a shared link. The address then drops it, or a reload would undo later edits. */
export function showQuery(parameters) {
  if (!parameters.has("query")) return;
  enter(Object.fromEntries(parameters));
  history.replaceState(null, "", "#query");
  run(entered());
}

complete(editor, byId("offers"));
editor.oninput = chooser.onchange = byId("ranges").onchange = () => {
  enter({});
  byId("shared").hidden = true;
  stored((storage) => storage.setItem(KEPT, JSON.stringify(entered())));
};
editor.onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("run").click();
};
byId("asking").onsubmit = (event) => {
  event.preventDefault();
  editor.oninput();
  run(entered());
};
byId("compare").onclick = () => compare(entered());
byId("share").onclick = () => {
  const field = Object.assign(byId("shared"), { hidden: false, value: new URL(address("query", entered()), location) });
  field.select();
  navigator.clipboard?.writeText(field.value).catch(() => {}); // the field is there to copy from
};
