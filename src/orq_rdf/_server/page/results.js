// The answers to a query, as a table that sorts, and the explanation of one.

import { address, button, byId, counted, element, fill, link, number, row, table } from "./dom.js";
import { cancel, view } from "./server.js";
import { isIri, labelsOf, prefixesOf, short, termElement } from "./terms.js";

const NUMERIC = /^"(.*)"\^\^<.*XMLSchema#(decimal|double|float|\w*(int|integer|long|short|byte))>$/i;
const WORDS = { true: "yes", false: "no", null: "undecided" };
const { compare: byText } = new Intl.Collator("en", { numeric: true });

/** A line, in which the sources of a fact are links. `sources` has the term for each name. */
function withLinks(line, sources) {
  const [, before, names, after] = line.match(/^(.* {2}\(from )([^;]*)(.*\))$/) ?? [null, line, "", ""];
  const linked = (name) =>
    Object.hasOwn(sources, name) ? link(address("thing", { term: sources[name] }), short(name)) : short(name);
  return [short(before), ...names.split(/(, )/).map(linked), short(after)];
}

/** A line that wraps goes on after its label, if it has one. */
function hanging(line, sources) {
  const made = element("pre", "hanging", ...withLinks(line, sources));
  const label = line.match(/^ +(with|together with|constraint|priority|advice) {2,}/);
  made.style.setProperty("--hang", `${label ? label[0].length : 6}ch`);
  return made;
}

/** Opens the explanation below the row of the button that was pressed, or closes it if it is open. */
function explain(pressed, query, terms, semantics) {
  const open = byId("results").querySelector("[aria-expanded=true]");
  cancel("explain");
  byId("explanation")?.closest("tr").remove();
  if (open) open.ariaExpanded = false;
  if (open === pressed) return;
  const place = Object.assign(element("div"), { id: "explanation", ariaLive: "polite" });
  const [above, below] = [pressed.closest("tr"), row(place)];
  below.cells[0].colSpan = above.cells.length;
  above.after(below);
  pressed.ariaExpanded = true;
  const pairs = [["query", query], ["semantics", semantics], ...terms.map((term) => ["term", term ?? "UNDEF"])];
  fill(place, async () => {
    const { holds, text, sources } = await view("explain", pairs);
    const [verdict, ...blocks] = text.trim().split("\n\n");
    requestAnimationFrame(() => [place, above].forEach((each) => each.scrollIntoView({ block: "nearest" })));
    return [
      element("h2", { true: "kept", false: "defeated", null: "undecided" }[holds], short(verdict)),
      ...blocks.flatMap((block) => {
        const [title, ...lines] = block.split("\n");
        return [element("h3", "", ...withLinks(title, sources)), ...lines.map((line) => hanging(line, sources))];
      }),
    ];
  });
}

/** Compares two places in `terms`. That is the order of ORDER BY, but labelled things go by their labels. */
async function orderOf(places, terms) {
  const things = [...new Set(places)].filter((place) => isIri(terms[place]));
  const labels = await labelsOf(things.map((place) => terms[place]));
  const nameOf = (iri) => labels[iri] ?? iri.match(/([^/#:]*)\/?>$/)[1];
  const names = new Map(Object.keys(labels).length ? things.map((place) => [place, nameOf(terms[place])]) : []);
  return (one, other) => (names.has(one) && names.has(other) && byText(names.get(one), names.get(other))) || one - other;
}

/** Gives a function that adds to a row its range in these columns: a bar on the scale of all rows, and if wide, signs. */
function ranged(column, terms, rows) {
  const ends = (places) => [column, column + 1].map((each) => Number(terms[places[each]]?.match(NUMERIC)?.[1]));
  const all = rows.flatMap(({ places }) => ends(places)).filter(Number.isFinite);
  const [least, most] = [Math.min, Math.max].map((pick) => all.reduce((one, other) => pick(one, other), 0));
  const share = (value) => `${(100 * value) / (most - least || 1)}%`;
  return (cells, { places, isWide }) => {
    const [[low, high], bar] = [ends(places), element("span")];
    if (isWide) ["≥ ", "≤ "].forEach((sign, end) => terms[places[column + end]] && cells[column + end].prepend(sign));
    Object.assign(bar.style, { left: share(low - least), width: share(high - low) });
    if (Number.isFinite(high - low)) cells[column + 1].prepend(element("span", isWide ? "range wide" : "range", bar));
  };
}

/** Shows rows of `{places, verdicts, isWide}`. A verdict is a word, and the semantics that explains it, if any. */
function showTable({ query, ranges }, { variables, terms, can_explain: canExplain }, headings, rows) {
  const startsRange = (name, column) => name.endsWith("_min") && variables[column + 1] === name.replace(/min$/, "max");
  const starts = ranges === "true" ? [...variables.keys()].filter((each) => startsRange(variables[each], each)) : [];
  const [prefixes, decorations] = [prefixesOf(query), starts.map((column) => ranged(column, terms, rows))];

  function rowOf(item) {
    const answer = item.places.map((place) => terms[place]);
    const verdict = ([word, semantics]) => {
      if (!canExplain || !semantics) return element("span", `verdict ${item.isWide ? "undecided" : word}`, word);
      const made = button(`quiet ${word}`, () => explain(made, query, answer, semantics), word);
      return Object.assign(made, { title: `Why, under ${semantics}?`, ariaExpanded: false });
    };
    const made = row(...answer.map((term) => term && termElement(term, prefixes)), ...item.verdicts.map(verdict));
    for (const decorate of decorations) decorate(made.cells, item);
    return made;
  }

  const orders = []; // by column, once its labels are known
  let latest = null;

  async function sort(column, sign) {
    const [own, drawn] = [(latest = {}), byId("results").firstChild];
    const isVerdict = column >= variables.length;
    const keyOf = ({ places, verdicts }) => (isVerdict ? verdicts[column - variables.length][0] : places[column]);
    try {
      orders[column] ??= isVerdict ? byText : await orderOf(rows.map(keyOf), terms);
    } catch (error) {
      drawn.createCaption().replaceChildren(element("p", "error", `Not sorted: ${error.message}`));
      return;
    }
    if (latest !== own || !drawn.isConnected) return; // another heading or query came meanwhile
    const heading = draw(rows.toSorted((one, other) => sign * orders[column](keyOf(one), keyOf(other))), column, sign);
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    heading.firstChild.focus();
  }

  /** Gives the heading of the column that the rows are sorted by. */
  function draw(sorted, by, sign) {
    const heading = (name, column) => name && button("quiet", () => sort(column, column === by ? -sign : 1), name);
    const [made, more] = table([...variables, ...headings].map(heading), sorted, rowOf);
    const { cells } = made.tHead.rows[0];
    for (const each of cells) each.classList.toggle("verdict", each.cellIndex >= variables.length);
    made.classList.toggle("compared", headings.length > 1);
    byId("results").replaceChildren(made, more);
    return cells[by];
  }
  draw(rows);
}

// These two show what the server sent, and give a summary of it.

export function showResults(result, asked) {
  const [{ form, graph, rows, wide, can_explain: canExplain }, { semantics }] = [result, asked];
  if (result.is_unknown) return `No result is known under ${semantics}.`;
  if (!rows) {
    if (graph) byId("results").append(element("pre", "", graph));
    return `${graph ? "A" : "An empty"} graph under ${semantics}.`;
  }
  if (form === "ASK") {
    showTable(asked, result, ["answer"], [{ places: [], verdicts: [[String(rows.length > 0), semantics]] }]);
    return `${rows.length ? "True" : "False"} under ${semantics}.${canExplain ? " Choose the answer to see why." : ""}`;
  }
  const headings = wide ? ["bounds"] : canExplain ? [""] : [];
  const verdict = (index) => (wide ? [wide[index] ? "may be wide" : "exact"] : ["why", semantics]);
  const item = (places, index) => ({ places, verdicts: headings.map(() => verdict(index)), isWide: wide?.[index] });
  if (rows.length) showTable(asked, result, headings, rows.map(item));
  return `${counted(rows.length, "answer")} under ${semantics}.`;
}

export function showComparison(result, { query }) {
  const { semantics, holds } = result;
  if (!holds.length) return "No candidate answers.";
  const rows = result.rows.map((places, index) => ({
    places,
    verdicts: semantics.map((name, column) => [WORDS[holds[index][column]], name]),
    differs: new Set(holds[index]).size > 1,
  }));
  showTable({ query }, result, semantics, rows.toSorted((one, other) => other.differs - one.differs));
  const [differing, open] = [rows.filter((each) => each.differs), holds.filter((each) => each.includes(null))];
  const undecided = open.length ? `, ${number(open.length)} of them undecided under some semantics` : "";
  return [
    `${counted(rows.length, "candidate answer")}${undecided}.`,
    differing.length ? `The verdicts differ on ${number(differing.length)}, shown first.` : "No verdicts differ.",
    result.is_sliced && "LIMIT and OFFSET choose the rows under each semantics, and change no verdict.",
    result.can_explain && "Choose a cell to see why.",
  ].filter(Boolean).join(" ");
}
