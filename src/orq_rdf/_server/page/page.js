// Starting the page, and showing the view that its address names, as in `#thing?term=…`.

import { showConflicts } from "./conflicts.js";
import { showDecisions } from "./decisions.js";
import { byId } from "./dom.js";
import { moveTo } from "./place.js";
import { showQuery, startQuery } from "./query.js";
import { showReview } from "./review.js";
import { session, view } from "./server.js";
import { vocabulary } from "./terms.js";
import { showThing } from "./thing.js";

const VIEWS = { query: showQuery, conflicts: showConflicts, review: showReview, decisions: showDecisions, thing: showThing };

let shown = null;

function route() {
  const [, asked, parameters] = location.hash.match(/^#?([^?]*)(.*)/s);
  const name = Object.hasOwn(VIEWS, asked) ? asked : "query";
  moveTo(byId(`${name}-view`), new URLSearchParams(parameters).get("term"), (isReturn) => {
    for (const each of Object.keys(VIEWS)) byId(`${each}-view`).hidden = each !== name;
    for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
    VIEWS[name](new URLSearchParams(parameters), name !== shown, isReturn);
  });
  shown = name;
}

async function loadVocabulary() {
  Object.assign(vocabulary, await view("vocabulary"));
}

async function start() {
  const settings = await view("settings");
  byId("login").hidden = true;
  session.saves = settings.saves;
  byId("decisions-tab").hidden = !settings.saves;
  startQuery(settings);
  try {
    await loadVocabulary();
  } finally {
    onhashchange = route;
    route();
  }
}

addEventListener("decided", () => {
  shown = null;
  if (!byId("failure").textContent) return;
  byId("failure").textContent = ""; // decisions that conflict make the start fail, and this may have mended them
  loadVocabulary().catch((error) => (byId("failure").textContent = error.message));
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
