// Running a query or a comparison: its status, its downloads, and stopping it.

import { button, byId, counted, element, fill, link, note } from "./dom.js";
import { showComparison, showResults } from "./results.js";
import { ask, cancel } from "./server.js";

const OF_TABLES = { csv: "text/x-excel-csv", tsv: "text/tab-separated-values", json: "application/sparql-results+json" };
const OF_GRAPHS = { ttl: "text/turtle", nt: "application/n-triples" };

let latest = null;

/** `request` asks again, for the file with an extension. */
function downloads(name, formats, request) {
  const outcome = element("span");
  const download = (extension) => fill(outcome, async () => {
    const response = await request(extension);
    const url = URL.createObjectURL(await response.blob());
    Object.assign(link(url), { download: `${name}.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
    return [];
  });
  const buttons = Object.keys(formats).map((extension) => button("quiet", () => download(extension), extension.toUpperCase()));
  return element("div", "downloads note", "Download", ...buttons, outcome);
}

/** A file of answers cannot say that it is incomplete. One of verdicts has its undecided cells. */
function downloadsOf(result, asked) {
  if (result.holds) {
    return downloads("comparison", OF_TABLES, (format) => ask("download", "_page/compare", { ...asked, format }));
  }
  if (result.incomplete.length) return note("Only a complete result can be downloaded.");
  const formats = result.rows ? OF_TABLES : OF_GRAPHS;
  return downloads("results", formats, (extension) => ask("download", "sparql", asked, formats[extension]));
}

/** All that a reader must know to trust the result. */
function caveats({ warnings, incomplete, has_ties: hasTies }) {
  const caveat = (...children) => element("div", "caveat undecided", ...children);
  const list = (items) => items.length > 0 && element("ul", "", ...items.map((item) => element("li", "", item)));
  const ties = "Ties bear on this result: it reads facts in conflicts that no priority settles. ";
  return [
    ...warnings.map((text) => caveat(`Warning: ${text}`)),
    ...incomplete.map(({ text, items }) => caveat(text, list(items))),
    hasTies && caveat(ties, link("#review", "Review the ties")),
  ];
}

async function submit(path, show, asked) {
  latest = asked;
  cancel("explain");
  for (const id of ["results", "offers"]) byId(id).replaceChildren();
  byId("stop").hidden = false;
  await fill(byId("status"), async () => {
    const response = await ask("results", path, asked);
    const [result, age] = [await response.json(), response.headers.get("Orq-Snapshot-Age")];
    return [
      element("p", "", show(result, asked)),
      downloadsOf(result, asked),
      ...caveats(result),
      age && note(`The conflicts were found ${counted(Number(age), "second")} ago.`),
    ];
  });
  if (latest === asked) byId("stop").hidden = true;
}

// Both take `{query, semantics, ranges}`, and resolve once the result or the error is shown.
export const run = (asked) => submit("_page/result", showResults, asked);
export const compare = (asked) => submit("_page/compare", showComparison, asked);

byId("stop").onclick = () => {
  cancel("results");
  byId("status").replaceChildren(note("Stopped."));
};
addEventListener("decided", () => {
  cancel("results");
  byId("results").replaceChildren();
  byId("status").replaceChildren(latest ? note("A decision has changed since. Run the query again.") : "");
});
