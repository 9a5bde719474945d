// Data enters the page only through `element`, and so only ever as text.

const ROWS_AT_A_TIME = 200;
const XSD = "http://www.w3.org/2001/XMLSchema#";
const STATUSES = ["kept", "defeated", "undecided"];

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

let token = "";
let meanings = {};
let prefixes = {};
const pending = {};

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Requests

/** A later request for the same purpose cancels this one, which stops its work on the server. */
async function ask(purpose, path, pairs) {
  pending[purpose]?.abort();
  pending[purpose] = new AbortController();
  const headers = { Accept: "application/sparql-results+json, text/turtle, */*;q=0.1" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const body = pairs && new URLSearchParams(pairs);
  const { signal } = pending[purpose];
  const response = await fetch(path, { method: body ? "POST" : "GET", headers, body, signal });
  if (response.status === 401) {
    byId("login").hidden = false;
    byId("token").focus();
    throw new Error(token ? "That is not the token." : "Enter the token first.");
  }
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

/** Fills `place` with what `work` gives, or with its error. */
async function fill(place, work) {
  place.replaceChildren(element("p", "note", "Working…"));
  try {
    place.replaceChildren(...(await work()));
  } catch (error) {
    if (error.name !== "AbortError") place.replaceChildren(element("p", "error", error.message));
  }
}

// Terms

function spelled(term, iri = (value) => `<${value}>`) {
  if (term.type === "uri") return iri(term.value);
  if (term.type === "bnode") return `_:${term.value}`;
  if (term.type === "triple") {
    const { subject, predicate, object } = term.value;
    return `<<( ${[subject, predicate, object].map((part) => spelled(part, iri)).join(" ")} )>>`;
  }
  const text = JSON.stringify(term.value);
  if (term["xml:lang"]) return `${text}@${[term["xml:lang"], term["its:dir"]].filter(Boolean).join("--")}`;
  return term.datatype ? `${text}^^${iri(term.datatype)}` : text;
}

function shortener(query) {
  const declared = [...query.matchAll(/PREFIX\s+([^\s:]*):\s*<([^>]*)>/gi)].map((found) => found.slice(1));
  const known = Object.entries({ ...prefixes, ...Object.fromEntries(declared) });
  known.sort((one, other) => other[1].length - one[1].length);
  const iri = (value) => {
    const found = known.find(([, start]) => value.startsWith(start) && /^[^/#]*$/.test(value.slice(start.length)));
    return found ? `${found[0]}:${value.slice(found[1].length)}` : `<${value}>`;
  };
  const isWhole = (term) => term.datatype === `${XSD}integer` && /^[+-]?\d+$/.test(term.value);
  return (term) => (isWhole(term) ? term.value : spelled(term, iri));
}

// Tables

function table(header, items, rowOf) {
  const body = element("tbody");
  const more = element("button");
  more.onclick = () => {
    body.append(...items.slice(body.rows.length, body.rows.length + ROWS_AT_A_TIME).map(rowOf));
    more.textContent = `Show more (${number(items.length - body.rows.length)} left)`;
    more.hidden = body.rows.length === items.length;
  };
  more.onclick();
  const head = element("thead", "", element("tr", "", ...header.map((name) => element("th", "", name))));
  return [element("table", "", head, body), more];
}

const row = (...cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell)));

/** Gives the function that makes the row of one answer, which is explained when it is chosen. */
function answerRows(query, variables, semantics) {
  const short = shortener(query);
  return (answer, ...verdicts) => {
    const terms = variables.map((name) => (Object.hasOwn(answer, name) ? answer[name] : null));
    const made = row(...terms.map((term) => (term ? short(term) : "")));
    made.append(...verdicts);
    made.tabIndex = 0;
    made.onclick = ({ target }) => {
      const asked = target.dataset.semantics ?? semantics;
      for (const each of made.parentNode.querySelectorAll("[aria-current]")) each.removeAttribute("aria-current");
      made.setAttribute("aria-current", "true");
      verdicts.find((cell) => cell.dataset.semantics === asked)?.setAttribute("aria-current", "true");
      explain(query, terms, asked);
    };
    made.onkeydown = (event) => event.key === "Enter" && made.click();
    return made;
  };
}

// The query view

/** A line that wraps goes on after its label, if it has one. */
function hanging(line) {
  const made = element("pre", "hanging", line);
  const label = line.match(/^ +(with|together with|constraint|priority) {2,}/);
  made.style.setProperty("--hang", `${label ? label[0].length : 6}ch`);
  return made;
}

function explain(query, terms, semantics) {
  const pairs = terms.map((term) => ["term", term ? spelled(term) : "UNDEF"]);
  fill(byId("explanation"), async () => {
    const response = await ask("explanation", "_page/explain", [["query", query], ["semantics", semantics], ...pairs]);
    const { holds, text } = await response.json();
    const [verdict, ...blocks] = text.trim().split("\n\n");
    byId("explanation").scrollIntoView({ block: "nearest" });
    return [
      element("h2", { true: "kept", false: "defeated", null: "undecided" }[holds], verdict),
      ...blocks.flatMap((block) => {
        const [title, ...lines] = block.split("\n");
        return [element("h3", "", title), ...lines.map(hanging)];
      }),
    ];
  });
}

/** `read` shows the response among the results, and gives a summary of it. */
async function submit(path, read) {
  const [query, semantics] = [byId("query").value, byId("semantics").value];
  pending.explanation?.abort();
  byId("explanation").replaceChildren();
  byId("results").replaceChildren();
  byId("stop").hidden = false;
  const asking = ask("results", path, { query, semantics, partial: "true" });
  const own = pending.results;
  await fill(byId("status"), async () => {
    const response = await asking;
    const [undecided, age, warning] = ["Undecided", "Snapshot-Age", "Warning"].map((name) => response.headers.get(`Orq-${name}`));
    return [
      element("p", "", await read(response, query, semantics)),
      Number(undecided) > 0 && element("p", "undecided", `Incomplete: ${number(Number(undecided))} more stayed undecided at a limit.`),
      warning && element("p", "undecided", `Warning: ${warning}`),
      age && element("p", "note", `The conflicts were found ${counted(Number(age), "second")} ago.`),
    ].filter(Boolean);
  });
  if (pending.results === own) byId("stop").hidden = true;
}

async function showResults(response, query, semantics) {
  if (response.headers.get("Content-Type").startsWith("text/turtle")) {
    const graph = await response.text();
    if (graph) byId("results").append(element("pre", "", graph));
    return `${graph ? "A" : "An empty"} graph under ${semantics}.`;
  }
  const { head, results, boolean } = await response.json();
  const rowOf = answerRows(query, head.vars ?? [], semantics);
  if (!results) {
    const verdict = () => rowOf({}, element("td", boolean ? "yes" : "no", String(boolean)));
    byId("results").append(...table(["answer"], [boolean], verdict));
    return `${boolean ? "True" : "False"} under ${semantics}. Click the row to see why.`;
  }
  const summary = `${counted(results.bindings.length, "answer")} under ${semantics}.`;
  if (!results.bindings.length) return summary;
  byId("results").append(...table(head.vars, results.bindings, (answer) => rowOf(answer)));
  return `${summary} Click a row to see why.`;
}

async function showComparison(response, query, chosen) {
  const { variables, semantics, rows } = await response.json();
  if (!rows.length) return "No candidate answers.";
  const rowOf = answerRows(query, variables, chosen);
  const verdict = (name, holds) => {
    const word = { true: "yes", false: "no", null: "undecided" }[holds];
    const cell = element("td", word, word);
    cell.dataset.semantics = name;
    return cell;
  };
  const rowWithVerdicts = ({ answer, holds }) => rowOf(answer, ...semantics.map((name) => verdict(name, holds[name])));
  byId("results").append(...table([...variables, ...semantics], rows, rowWithVerdicts));
  const open = rows.filter(({ holds }) => Object.values(holds).includes(null)).length;
  const undecided = open ? `, ${number(open)} of them undecided under some semantics` : "";
  return `${counted(rows.length, "candidate answer")}${undecided}. Click a cell to see why.`;
}

// The conflicts view

function bar(counts) {
  const pieces = STATUSES.map((status) => {
    const piece = element("span", status);
    piece.style.flexGrow = counts[status];
    return piece;
  });
  return element("div", "bar", ...pieces);
}

async function overview() {
  const report = await (await ask("overview", "_page/overview")).json();
  const figure = (count, name, meaning, status = "") =>
    element("div", "card", element("strong", status, number(count)), name, element("p", "note", meaning));
  const section = (title, header, items, rowOf) =>
    items.length ? element("div", "card", element("h2", "", title), ...table(header, items, rowOf)) : "";
  const fact = ({ status, text, origin }) =>
    element("div", "", element("span", status, `${status} `), text, element("span", "no", origin && ` from ${origin}`));
  const leftOut = `${number(report.left_out)} of the axioms, imports and shapes were left out, in whole or in part. orq-rdf check lists them.`;
  const moreSources = report.more_sources ? ` (${number(report.more_sources)} more are not shown)` : "";
  return [
    element("div", "figures",
      figure(report.facts, "facts", `${number(report.facts_in_conflict)} are in a conflict`),
      figure(report.conflicts, "conflicts", "sets of facts that cannot all be true"),
      figure(report.grounded, "kept", "the grounded repair", "kept"),
      figure(report.defeated, "defeated", "lose to the grounded repair", "defeated"),
      figure(report.undecided, "undecided", "not settled by the priority", "undecided")),
    report.left_out ? element("p", "card undecided", leftOut) : "",
    element("div", "columns",
      section(`Facts by source${moreSources}`, ["source", ...STATUSES, ""], report.sources,
        (each) => row(each.name, ...STATUSES.map((status) => number(each[status])), bar(each))),
      section("Conflicts by constraint", ["constraint", "conflicts"], Object.entries(report.constraints),
        ([constraint, count]) => row(constraint, number(count)))),
    section("Example conflicts", ["constraint", "facts"], report.examples,
      ({ constraint, facts }) => row(constraint, element("div", "", ...facts.map(fact)))),
    section("Undecided facts that block the most others", ["fact", "blocks"], report.blockers,
      (each) => row(fact(each.fact), number(each.blocks))),
    section("Classes that can have no instance", ["class"], report.unsatisfiable, (name) => row(name)),
  ];
}

// Wiring

function show(view) {
  for (const name of ["query", "conflicts"]) {
    byId(`${name}-view`).hidden = name !== view;
    byId(`show-${name}`).setAttribute("aria-pressed", name === view);
  }
  if (view === "conflicts") fill(byId("conflicts-view"), overview);
}

async function start() {
  const offered = await (await ask("start", "_page/semantics")).json();
  byId("login").hidden = true;
  meanings = offered.installed;
  byId("semantics").replaceChildren(...Object.keys(meanings).map((name) => element("option", "", name)));
  byId("semantics").value = offered.default;
  byId("semantics").onchange();
  prefixes = await (await ask("start", "_page/prefixes")).json();
}

byId("show-query").onclick = () => show("query");
byId("show-conflicts").onclick = () => show("conflicts");
byId("semantics").onchange = () => (byId("meaning").textContent = meanings[byId("semantics").value]);
byId("compare").onclick = () => submit("_page/compare", showComparison);
byId("stop").onclick = () => {
  pending.results.abort();
  byId("status").replaceChildren(element("p", "note", "Stopped."));
};
byId("asking").onsubmit = (event) => {
  event.preventDefault();
  submit("sparql", showResults);
};
byId("query").onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("run").click();
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  start().then(
    () => show("query"),
    (error) => (byId("login-note").textContent = error.message),
  );
};

start().catch((error) => {
  if (byId("login").hidden) byId("status").replaceChildren(element("p", "error", error.message));
});
