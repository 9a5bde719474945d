// The Query tab: keeping, running and sharing a query, and examples to start from.

import { complete } from "./completion.js";
import { address, button, byId } from "./dom.js";
import { compare, run } from "./running.js";
import { chooseSemantics, offerSemantics } from "./semantics.js";
import { view } from "./server.js";
import { short } from "./terms.js";

const KEPT = `orq-rdf query at ${location.pathname}`;

const [editor, chooser] = [byId("query"), byId("semantics")];
const entered = () => ({ query: editor.value, semantics: chooser.value, ranges: String(byId("ranges").checked) });
let last = null; // what was last run or compared
let followed = null; // the last shared link that was opened
let isOutdated = false;

/** A browser may refuse its storage, and then nothing is kept. */
function stored(storage, use) {
  try {
    return use(window[storage]);
  } catch {
    return null;
  }
}

// A reload takes what this tab had. A new tab takes what the user last wrote in any.
const kept = (storage) => stored(storage, (each) => JSON.parse(each.getItem(KEPT)));
const keep = (storage) => stored(storage, (each) => each.setItem(KEPT, JSON.stringify(entered())));

function enter({ query, semantics, ranges }) {
  if (query != null) editor.value = query;
  byId("ranges").checked = ranges === "true";
  chooseSemantics(semantics);
}

/** Once the form differs from a shared link, the address drops it, or a reload would undo that. */
function dropLink() {
  if (location.hash.startsWith("#query?")) history.replaceState(history.state, "", "#query");
}

function changed() {
  chooseSemantics();
  editor.ariaInvalid = null;
  byId("shared").hidden = true;
  keep("sessionStorage");
}

function edited() {
  changed();
  dropLink();
  keep("localStorage");
}

/** Selects the word at which the query is wrong, or the last one if the query ends too soon. */
function markError(message) {
  const [, line, column] = message.match(/^[^\n:]*, line (\d+), column (\d+)/) ?? [];
  if (!line) return;
  const lines = editor.value.split("\n").slice(0, line);
  const before = [...lines.slice(0, -1), [...lines.at(-1)].slice(0, column - 1).join("")].join("\n");
  const isAtEnd = !editor.value.slice(before.length).trim();
  const start = isAtEnd ? editor.value.trimEnd().search(/[^\s{}(),;]+$|\S?$/) : before.length;
  const [word] = editor.value.slice(start).match(/^(<[^\s>]*>|[^\s{}(),;]+|\S|)/u);
  editor.ariaInvalid = "true";
  editor.setSelectionRange(start, start);
  editor.blur(); // to gain the focus scrolls to the caret
  editor.focus();
  editor.setSelectionRange(start, start + word.length);
}

async function submit(asked) {
  [last, isOutdated] = [asked, false];
  const { compare: isComparison, ...form } = asked;
  await (isComparison === "true" ? compare : run)(form);
  const error = byId("status").querySelector(".error");
  if (error && last === asked && editor.value === asked.query) markError(error.textContent);
}

/** Takes a query that the user did not write, and runs it. */
function follow(given) {
  enter(given);
  changed();
  submit({ ...entered(), compare: given.compare });
}

async function offerExamples() {
  const { examples } = await view("examples");
  const offer = (example) => button("quiet", () => {
    dropLink();
    follow(example);
  }, short(example.title));
  byId("examples").replaceChildren(...(examples.length ? ["Try: ", ...examples.map(offer)] : []));
  const isUntouched = !editor.value && !kept("sessionStorage") && document.activeElement !== editor;
  if (isUntouched && examples.length) enter(examples[0]);
}

export function startQuery({ installed, default: semantics }) {
  offerSemantics(installed);
  enter({ semantics });
  enter(kept("sessionStorage") ?? kept("localStorage") ?? {});
  offerExamples().catch(() => {}); // the page works without them
}

/** Runs a shared link. Coming back, it keeps the results unless a decision has changed them. */
export function showQuery(parameters, _, isReturn) {
  const link = parameters.has("query") && Object.fromEntries(parameters);
  if (link && !(isReturn && followed === String(parameters))) {
    followed = String(parameters);
    return follow(link);
  }
  if (link && Object.entries(entered()).some(([name, value]) => value !== (link[name] ?? value))) dropLink();
  if (isOutdated) submit(last);
}

complete(editor, byId("offers"));
editor.oninput = chooser.onchange = byId("ranges").onchange = edited;
editor.onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("run").click();
};
byId("asking").onsubmit = (event) => {
  event.preventDefault();
  edited();
  submit(entered());
};
byId("compare").onclick = () => {
  edited();
  submit({ ...entered(), compare: "true" });
};
byId("share").onclick = () => {
  const shared = { ...entered(), ...(last?.compare === "true" && { compare: "true" }) };
  const field = Object.assign(byId("shared"), { hidden: false, value: new URL(address("query", shared), location) });
  field.select();
  navigator.clipboard?.writeText(field.value).catch(() => {}); // the field is there to copy from
};
addEventListener("decided", () => (isOutdated = last !== null));
