// The answers to a query, as a table that sorts, and the explanation of one.

import { button, byId, counted, element, fill, number, row, table } from "./dom.js";
import { view } from "./server.js";
import { prefixesOf, short, spelled, termElement } from "./terms.js";

const NUMERIC = /XMLSchema#(decimal|double|float|\w*([iI]nt|[iI]nteger|[lL]ong|[sS]hort|[bB]yte))$/;
const { compare: byText } = new Intl.Collator("en", { numeric: true });

const valueOf = (answer, name) => (Object.hasOwn(answer, name) ? answer[name] : null);

/** A line that wraps goes on after its label, if it has one. */
function hanging(line) {
  const made = element("pre", "hanging", short(line));
  const label = line.match(/^ +(with|together with|constraint|priority|advice) {2,}/);
  made.style.setProperty("--hang", `${label ? label[0].length : 6}ch`);
  return made;
}

function explain(query, terms, semantics) {
  const pairs = terms.map((term) => ["term", term ? spelled(term) : "UNDEF"]);
  fill(byId("explanation"), async () => {
    const { holds, text } = await view("explain", [["query", query], ["semantics", semantics], ...pairs]);
    const [verdict, ...blocks] = text.trim().split("\n\n");
    requestAnimationFrame(() => byId("explanation").scrollIntoView({ block: "nearest" }));
    return [
      element("h2", { true: "kept", false: "defeated", null: "undecided" }[holds], short(verdict)),
      ...blocks.flatMap((block) => {
        const [title, ...lines] = block.split("\n");
        return [element("h3", "", short(title)), ...lines.map(hanging)];
      }),
    ];
  });
}

/** Unbound first, then numbers by their value, then the rest by its text. */
function order(one, other) {
  const key = (term) => {
    const value = NUMERIC.test(term?.datatype) ? Number(term.value.replace("INF", "Infinity")) : NaN;
    return !term ? [0, 0, ""] : Number.isNaN(value) ? [2, 0, term.type === "triple" ? spelled(term) : term.value] : [1, value, ""];
  };
  const [ours, theirs] = [key(one), key(other)];
  return ours[0] - theirs[0] || ours[1] - theirs[1] || byText(ours[2], theirs[2]);
}

/** For each numeric column NAME_max, a function that draws a row's range on the scale of all rows. */
function bars(variables, rows) {
  const numeric = (answer, name) => (NUMERIC.test(valueOf(answer, name)?.datatype) ? Number(answer[name].value) : NaN);
  const columns = variables.filter((name, at) => name.endsWith("_max") && variables[at - 1] === name.replace(/max$/, "min"));
  return new Map(columns.map((name) => {
    const ends = (answer) => [name.replace(/max$/, "min"), name].map((each) => numeric(answer, each));
    const all = rows.flatMap(({ answer }) => ends(answer)).filter(Number.isFinite);
    const [least, most] = [Math.min, Math.max].map((pick) => all.reduce((one, other) => pick(one, other), 0));
    const share = (value) => `${(100 * value) / (most - least || 1)}%`;
    return [name, (answer) => {
      const [[low, high], bar] = [ends(answer), element("span")];
      Object.assign(bar.style, { left: share(low - least), width: share(high - low) });
      return Number.isFinite(high - low) && element("span", "range", bar);
    }];
  }));
}

/** Shows rows of `{answer, verdicts}`. A verdict is a word, and the semantics that explains it. */
function showTable({ query, canExplain, ranges }, variables, headings, rows) {
  const [prefixes, drawn] = [prefixesOf(query), bars(ranges === "true" ? variables : [], rows)];
  const rowOf = ({ answer, verdicts }) => {
    const terms = variables.map((name) => valueOf(answer, name));
    const verdict = ([word, semantics]) => {
      if (!canExplain) return element("span", word, word);
      const made = button(`quiet ${word}`, () => {
        byId("results").querySelector("[aria-current]")?.removeAttribute("aria-current");
        made.ariaCurrent = "true";
        explain(query, terms, semantics);
      }, word);
      return Object.assign(made, { title: `Why, under ${semantics}?` });
    };
    const made = row(...terms.map((term) => term && termElement(spelled(term), prefixes)), ...verdicts.map(verdict));
    for (const [name, bar] of drawn) made.cells[variables.indexOf(name)].prepend(bar(answer) || "");
    return made;
  };
  const cellOf = ({ answer, verdicts }, column) =>
    column < variables.length ? valueOf(answer, variables[column]) : { value: verdicts[column - variables.length][0] };

  function draw(by, sign) {
    const sorted = sign ? [...rows].sort((one, other) => sign * order(cellOf(one, by), cellOf(other, by))) : rows;
    const names = [...variables, ...headings];
    const heading = (name, column) => name && button("quiet", () => draw(column, column === by ? -sign : 1), name);
    const [made, more] = table(names.map(heading), sorted, rowOf);
    for (const each of made.tHead.rows[0].cells) each.classList.toggle("verdict", each.cellIndex >= variables.length);
    byId("results").replaceChildren(made, more);
    byId("results").classList.toggle("wide", names.length > 4);
    if (!sign) return;
    made.tHead.rows[0].cells[by].ariaSort = sign > 0 ? "ascending" : "descending";
    made.tHead.rows[0].cells[by].firstChild.focus();
  }
  draw();
}

// These two show a response, and give a summary of it.

export async function showResults(response, asked) {
  const { semantics, canExplain } = asked;
  if (response.headers.get("Content-Type").startsWith("text/turtle")) {
    const graph = await response.text();
    if (graph) byId("results").append(element("pre", "", graph));
    return `${graph ? "A" : "An empty"} graph under ${semantics}.`;
  }
  const { head, results, boolean } = await response.json();
  if (!results) {
    showTable(asked, [], ["answer"], [{ answer: {}, verdicts: [[String(boolean), semantics]] }]);
    return `${boolean ? "True" : "False"} under ${semantics}.${canExplain ? " Choose the answer to see why." : ""}`;
  }
  const verdicts = canExplain ? [["why", semantics]] : [];
  const rows = results.bindings.map((answer) => ({ answer, verdicts }));
  if (rows.length) showTable(asked, head.vars, verdicts.map(() => ""), rows);
  return `${counted(rows.length, "answer")} under ${semantics}.`;
}

export async function showComparison(response, asked) {
  const { variables, semantics, rows } = await response.json();
  if (!rows.length) return "No candidate answers.";
  const verdicts = (holds) => semantics.map((name) => [{ true: "yes", false: "no", null: "undecided" }[holds[name]], name]);
  showTable(asked, variables, semantics, rows.map(({ answer, holds }) => ({ answer, verdicts: verdicts(holds) })));
  const open = rows.filter(({ holds }) => Object.values(holds).includes(null)).length;
  const undecided = open ? `, ${number(open)} of them undecided under some semantics` : "";
  return `${counted(rows.length, "candidate answer")}${undecided}.${asked.canExplain ? " Choose a cell to see why." : ""}`;
}
