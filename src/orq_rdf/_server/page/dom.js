// Building the page. Data enters it only through `element`, and so only ever as text.

const ROWS_AT_A_TIME = 200;

export const byId = (id) => document.getElementById(id);
export const number = (value) => value.toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${String(count) === "1" ? "" : "s"}`;

/** A child that is `false`, `null` or `undefined` is left out. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== false && child != null));
  return made;
}

export function button(className, onclick, ...children) {
  return Object.assign(element("button", className, ...children), { type: "button", onclick });
}

export const address = (view, parameters) => `#${view}?${new URLSearchParams(parameters)}`;
export const viewName = () => location.hash.slice(1).split("?")[0];
export const viewParameters = () => new URLSearchParams(location.hash.replace(/^[^?]*/, ""));
export const showAgain = () => dispatchEvent(new Event("hashchange"));
export const link = (href, ...children) => Object.assign(element("a", "", ...children), { href });
export const note = (...children) => element("p", "note", ...children);
export const card = (title, ...children) => element("div", "card", element("h2", "", title), ...children);
export const joined = (items, make) => items.flatMap((item, index) => [index ? ", " : "", make(item)]);
export const row = (...cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell)));

/** Fills `place` with what `work` gives, or with its error. If `stays`, what it has stays until then. */
export async function fill(place, work, stays = false) {
  if (!stays) place.replaceChildren(note("Working…"));
  place.ariaBusy = true;
  try {
    place.replaceChildren(...(await work()).filter(Boolean));
  } catch (error) {
    if (error.name === "AbortError") return;
    place.replaceChildren(element("p", "error", error.message));
  }
  place.ariaBusy = false;
}

/** Puts the first items into `place`, and gives the button that adds more. */
export function gradually(place, items, make, first = ROWS_AT_A_TIME) {
  const more = button("more", () => add(ROWS_AT_A_TIME));
  let shown = 0;
  function add(count) {
    place.append(...items.slice(shown, shown + count).map((item, index) => make(item, shown + index)));
    shown += count;
    more.textContent = `Show more (${number(items.length - shown)} left)`;
    more.hidden = shown >= items.length;
  }
  add(first);
  return more;
}

export function table(header, items, rowOf, first) {
  const body = element("tbody");
  const head = element("thead", "", element("tr", "", ...header.map((name) => element("th", "", name))));
  return [element("table", "", head, body), gradually(body, items, (item) => rowOf(item), first)];
}
