// Starting the page, and showing the view that its address names, as in `#thing?term=…`.

import { showConflicts } from "./conflicts.js";
import { showDecisions } from "./decisions.js";
import { byId, showAgain, viewName, viewParameters } from "./dom.js";
import { moveTo } from "./place.js";
import { showQuery, startQuery } from "./query.js";
import { showReview } from "./review.js";
import { session, view } from "./server.js";
import { vocabulary } from "./terms.js";
import { showThing } from "./thing.js";

const VIEWS = { query: showQuery, conflicts: showConflicts, review: showReview, decisions: showDecisions, thing: showThing };

let shown = null;
let hasVocabulary = false;

/** It fails while the saved decisions are malformed or conflict, so it is tried until it succeeds. */
async function loadVocabulary() {
  try {
    Object.assign(vocabulary, await view("vocabulary", undefined, null));
    hasVocabulary = true;
    byId("failure").textContent = "";
  } catch (error) {
    byId("failure").textContent = error.message;
  }
}

async function route() {
  if (!hasVocabulary) await loadVocabulary();
  const [name, parameters] = [Object.hasOwn(VIEWS, viewName()) ? viewName() : "query", viewParameters()];
  moveTo(byId(`${name}-view`), parameters.get("term"), (isReturn) => {
    for (const each of Object.keys(VIEWS)) byId(`${each}-view`).hidden = each !== name;
    for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
    VIEWS[name](parameters, name !== shown, isReturn);
  });
  shown = name;
}

async function start() {
  const settings = await view("settings");
  byId("login").hidden = true;
  session.saves = settings.saves;
  byId("decisions-tab").hidden = !settings.saves;
  startQuery(settings);
  onhashchange = route;
  await route();
}

document.querySelector("nav").onclick = ({ target }) => {
  if (target.hash === location.hash) showAgain();
};
addEventListener("decided", () => {
  shown = null;
  if (!hasVocabulary) loadVocabulary();
});
// These two change their rows in place, which would not bring in a new rival.
addEventListener("refused", () => (byId("thing-view").hidden && byId("conflicts-view").hidden) || route());
byId("login").onsubmit = (event) => {
  event.preventDefault();
  session.token = byId("token").value.trim();
  start().catch((error) => (byId("login-note").textContent = error.message));
};
start().catch((error) => {
  if (byId("login").hidden) byId("failure").textContent = error.message;
});
