// Running a query or a comparison: its status, its downloads, and stopping it.

import { button, byId, counted, element, fill, link, note, number } from "./dom.js";
import { showComparison, showResults } from "./results.js";
import { ask, cancel, view } from "./server.js";

const OF_TABLES = { csv: "text/x-excel-csv", tsv: "text/tab-separated-values", json: "application/sparql-results+json" };
const OF_GRAPHS = { ttl: "text/turtle", nt: "application/n-triples" };

let latest = null;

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

async function submit(path, show, asked) {
  latest = asked;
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

// Both take `{query, semantics, ranges}`, and resolve once the result or the error is shown.
export const run = (asked) => submit("sparql", showResults, asked);
export const compare = (asked) => submit("_page/compare", showComparison, asked);

byId("stop").onclick = () => {
  cancel("results");
  byId("status").replaceChildren(note("Stopped."));
};
addEventListener("decided", () => {
  cancel("results");
  for (const id of ["explanation", "results"]) byId(id).replaceChildren();
  byId("status").replaceChildren(latest ? note("A decision has changed since. Run the query again.") : "");
});
