// Terms as people read them: short, labelled, and linked. A term is its text in N-Triples.

import { address, element, link } from "./dom.js";
import { view } from "./server.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";
const TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
const FILE_SOURCE = "<urn:orq:source:";
const UNSAFE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const PARTS = /"(?:[^"\\]|\\.)*"|<[^<>\s]+>/g; // a literal too, so that nothing in it is taken for an IRI
const LABELS_AT_A_TIME = 1000;

export const vocabulary = { prefixes: {}, names: [] };
const byEnding = new Map();
let unlabelled = [];

export const isIri = (term) => /^<[^<]/.test(term);
const bare = (text) => text.toLowerCase().replace(/[\s_-]/g, "");
const visible = (text) =>
  text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}`);

/** The prefixes of the data and of the query, as pairs, the longest namespace first. */
export function prefixesOf(query = "") {
  const declared = [...query.matchAll(/PREFIX\s+([^\s:]*):\s*<([^>]*)>/gi)].map((found) => found.slice(1));
  const known = Object.entries({ ...vocabulary.prefixes, ...Object.fromEntries(declared) });
  return known.sort((one, other) => other[1].length - one[1].length);
}

export function prefixed(iri, prefixes) {
  const local = (start) => iri.slice(start.length + 1, -1);
  const isName = (text) => /^([\p{L}\d_]([\p{L}\d_.-]*[\p{L}\d_-])?)?$/u.test(text);
  const found = prefixes.find(([, start]) => iri.startsWith(start, 1) && isName(local(start)));
  return found && `${found[0]}:${local(found[1])}`;
}

/** With no prefix, an IRI is cut to its last segment, unless that already stands for another. */
function shortIri(iri, prefixes) {
  if (iri.startsWith(FILE_SOURCE)) {
    const name = iri.slice(FILE_SOURCE.length, -1);
    return new URLSearchParams(`name=${name.replace(/[+&]/g, encodeURIComponent)}`).get("name");
  }
  const name = prefixed(iri, prefixes);
  const ending = iri.match(/[^/][/#]([^/#]+\/?)>$/)?.[1];
  if (name || !ending) return name ?? iri;
  if (!byEnding.has(ending)) byEnding.set(ending, iri);
  return byEnding.get(ending) === iri ? `…/${ending}` : iri;
}

/** A term, or any text with terms in it, with its IRIs shortened. */
export function short(text, prefixes = prefixesOf()) {
  const whole = text.match(new RegExp(`^"([+-]?\\d+)"\\^\\^<${XSD}integer>$`));
  return whole ? whole[1] : visible(text.replace(PARTS, (part) => (isIri(part) ? shortIri(part, prefixes) : part)));
}

/** The label of each of these IRIs that has one. */
export async function labelsOf(terms) {
  const labels = {};
  for (let start = 0; start < terms.length; start += LABELS_AT_A_TIME) {
    const pairs = terms.slice(start, start + LABELS_AT_A_TIME).map((term) => ["term", term]);
    Object.assign(labels, await view("labels", pairs, null));
  }
  return labels;
}

/** Labels come later, for all the links that were made in one go. */
async function addLabels() {
  const links = unlabelled;
  unlabelled = [];
  const labels = await labelsOf([...new Set(links.map((each) => each.title))]).catch(() => ({})); // short names remain
  const saysMore = ({ title, text }) => Object.hasOwn(labels, title) && !bare(text).endsWith(`:${bare(labels[title])}`);
  for (const each of links.filter(saysMore)) {
    each.replaceChildren(element("span", "label", labels[each.title]), " ", element("span", "name", each.textContent));
  }
}

export function termElement(term, prefixes) {
  const text = short(term, prefixes);
  if (!isIri(term) && !term.startsWith("_:")) {
    const [, value, type] = text.match(/^(".*")(\^\^[^"]+)$/s) ?? [null, text, null];
    return element("span", "term", value, type && element("span", "name", type));
  }
  const made = Object.assign(link(address("thing", { term }), text), { title: term, className: "term" });
  if (isIri(term) && unlabelled.push(made) === 1) setTimeout(addLabels);
  return made;
}

/** The terms of a triple at these places. */
export function tripleElement(triple, places = [0, 1, 2]) {
  const part = (place) => (place === 1 && triple[1] === TYPE ? element("span", "term", "a") : termElement(triple[place]));
  return element("span", "triple", ...places.flatMap((place) => [part(place), " "]));
}

export function sourceElement(source) {
  const made = termElement(source);
  made.textContent = made.textContent.replace(/^…\//, "");
  return made;
}
