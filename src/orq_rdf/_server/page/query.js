// The Query tab: keeping, running, sharing and downloading a query.

import { complete } from "./completion.js";
import { address, button, byId, counted, element, fill, link, note, number } from "./dom.js";
import { showComparison, showResults } from "./results.js";
import { ask, cancel, view } from "./server.js";

const KEPT = `orq-rdf query at ${location.pathname}`;
const OF_TABLES = { csv: "text/x-excel-csv", tsv: "text/tab-separated-values", json: "application/sparql-results+json" };
const OF_GRAPHS = { ttl: "text/turtle", nt: "application/n-triples" };

const [editor, chooser] = [byId("query"), byId("semantics")];
const entered = () => ({ query: editor.value, semantics: chooser.value, ranges: String(byId("ranges").checked) });
let meanings = {};
let latest = null;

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

/** It asks again and takes no partial result, since a file cannot say that it is incomplete. */
function downloads(asked, formats) {
  const outcome = element("span");
  const download = (extension) => fill(outcome, async () => {
    const response = await ask("download", "sparql", asked, formats[extension]);
    const url = URL.createObjectURL(await response.blob());
    Object.assign(link(url), { download: `results.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
    return [response.headers.get("Orq-Warning")];
  });
  const buttons = Object.keys(formats).map((extension) => button("quiet", () => download(extension), extension.toUpperCase()));
  return element("div", "downloads note", "Download", ...buttons, outcome);
}

async function submit(path, show) {
  const asked = (latest = entered());
  cancel("explain");
  for (const id of ["explanation", "results", "offers"]) byId(id).replaceChildren();
  byId("stop").hidden = false;
  await fill(byId("status"), async () => {
    const canExplain = await view("explainable", asked, "results");
    const response = await ask("results", path, { ...asked, partial: "true" });
    const [undecided, age, warning] = ["Undecided", "Snapshot-Age", "Warning"].map((name) => response.headers.get(`Orq-${name}`));
    const isGraph = response.headers.get("Content-Type").startsWith("text/turtle");
    return [
      element("p", "", await show(response, { ...asked, canExplain })),
      path === "sparql" && downloads(asked, isGraph ? OF_GRAPHS : OF_TABLES),
      Number(undecided) > 0 && element("p", "undecided", `Incomplete: ${number(Number(undecided))} more stayed undecided at a limit.`),
      warning && element("p", "undecided", `Warning: ${warning}`),
      age && note(`The conflicts were found ${counted(Number(age), "second")} ago.`),
    ];
  });
  if (latest === asked) byId("stop").hidden = true;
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
  submit("sparql", showResults);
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
  submit("sparql", showResults);
};
byId("compare").onclick = () => submit("_page/compare", showComparison);
byId("stop").onclick = () => {
  cancel("results");
  byId("status").replaceChildren(note("Stopped."));
};
byId("share").onclick = () => {
  const field = Object.assign(byId("shared"), { hidden: false, value: new URL(address("query", entered()), location) });
  field.select();
  navigator.clipboard?.writeText(field.value).catch(() => {}); // the field is there to copy from
};
addEventListener("decided", () => {
  cancel("results");
  for (const id of ["explanation", "results"]) byId(id).replaceChildren();
  byId("status").replaceChildren(latest ? note("A decision has changed since. Run the query again.") : "");
});
